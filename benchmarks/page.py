"""Writes a page of measured figures from modules that each have `section() -> str`."""

import re
import sys
from importlib import import_module
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(header, rows):
    lines = [header, ["---"] * len(header), *rows]
    return "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)


def write_page(name, introduction, sections):
    """Measure the sections named on the command line, or all, and keep the others as they are."""
    path = DOCS / f"{name}.md"
    parts = re.split(r"<!-- (\w+) -->\n", path.read_text()) if path.exists() else [""]
    texts = dict(zip(parts[1::2], parts[2::2], strict=True))
    for section in sys.argv[1:] or sections:
        print(f"measuring {section}", file=sys.stderr)
        texts[section] = import_module(f"benchmarks.{name}.{section}").section()
        # After each one, so that a failure an hour in loses nothing.
        body = [f"<!-- {key} -->\n{texts[key].strip()}\n" for key in sections if key in texts]
        path.write_text("\n".join([introduction.strip() + "\n", *body]))
