import os
import platform
import re
from pathlib import Path

from benchmarks.page import write_page

SECTIONS = (
    "box", "analyze", "pulse", "driver", "modules", "soak", "traffic", "disk",
    "backlog", "faults", "fleet", "station", "monte_carlo", "wheels",
)  # fmt: skip

named = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
processor = named[1] if named else platform.machine()
write_page(
    "performance",
    f"""# Performance

`make bench` measures all of this and writes the page; `make bench ARGS=box` does one section.

The machine has {os.cpu_count()} cores ({processor}) and Python {platform.python_version()}.
It is shared, and its speed varies by half from day to day, which the ratios to peers do not.
Nothing was measured on a Pi. The targets assume that a Pi Zero 2 W's cores are ten times slower.
""",
    SECTIONS,
)
