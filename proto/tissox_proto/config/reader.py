"""Reads the config strictly, with errors that say where and what to write instead."""

import re
import tomllib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec
from msgspec import inspect

from tissox_proto.config.model import Config
from tissox_proto.errors import SetupError

# tomllib's memory grows as the square of a key's parts. No setting has more than four.
_MOST_KEY_PARTS = 32
_KEY_PART = r"""[ \t]*+(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')[ \t]*+"""
_DEEP_KEY = re.compile(rf"(?:^|[\[{{,])(?:{_KEY_PART}\.){{{_MOST_KEY_PARTS}}}", re.MULTILINE)


def parse_config(text: str, path: Path) -> Config:
    """`path` is for messages, and the start of relative paths."""
    if deep := _DEEP_KEY.search(text):
        line = text.count("\n", 0, deep.start()) + 1
        raise SetupError(
            f"{path}, line {line}: a key has over {_MOST_KEY_PARTS} dotted parts: "
            "`tissox config` lists the keys"
        )
    try:
        data = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise SetupError(
            f"{path}: {error}: write `key = value`, with text in straight quotes "
            "and a point in decimals, as `tissox config` shows"
        ) from None

    def resolve(_: type, value: object) -> Path:
        if not isinstance(value, str) or "\0" in value:
            raise TypeError("Expected a path in quotes")
        if value == "-":  # standard input
            return Path(value)
        try:
            return path.absolute().parent / Path(value).expanduser()
        except RuntimeError:
            raise ValueError("No such home folder: write `~/`, or the whole path") from None

    try:
        return msgspec.convert(data, Config, dec_hook=resolve)
    except msgspec.ValidationError as error:
        key, problem = _explain(str(error))
        raise SetupError(f"{path}{_line_of(key, text)}: {problem}") from None


def settings(section: inspect.StructType | None = None) -> Iterator[tuple[str, inspect.Type]]:
    """Every dotted key and its type, tables before their keys."""
    parent = section or inspect.type_info(Config)
    assert isinstance(parent, inspect.StructType)
    for field in parent.fields:
        yield field.name, field.type
        if isinstance(inner := bare(field.type), inspect.StructType):
            yield from ((f"{field.name}.{key}", kind) for key, kind in settings(inner))


def bare(kind: inspect.Type) -> inspect.Type:
    return kind.type if isinstance(kind, inspect.Metadata) else kind


def description(kind: inspect.Type) -> str:
    schema: dict[str, Any] = getattr(kind, "extra_json_schema", None) or {}
    outer = bare(kind)
    inner = getattr(outer, "item_type", None) or getattr(outer, "key_type", outer)
    choices = getattr(inner, "values", ())
    listed = f" One of: {', '.join(map(str, choices))}." if len(choices) > 1 else ""
    return f"{schema.get('description', '')}{listed}"


def _explain(error: str) -> tuple[str, str]:
    # A place may end in an item, as in `$.hardware.probes[0]`, or begin with "`key` in".
    problem, _, place = error.partition(" - at `")
    key = place.partition("$.")[2].rstrip("`").partition("[")[0]
    known = dict(settings())
    if unknown := re.fullmatch(r"Object contains unknown field `(.*)`", problem, re.DOTALL):
        key = f"{key}.{unknown[1]}".lstrip(".")
        return key, f"unknown key {key!r}: {_suggestion(key, list(known))}"
    advice = description(known[key]) if key in known else ""
    return key, f"{key}: {problem}. {advice or 'See `tissox config`.'}"


def _suggestion(key: str, known: list[str]) -> str:
    """The likeliest key, which may be in another table."""
    import difflib  # only now, since every process of a box reads the config

    table, _, name = key.lower().rpartition(".")

    def likeness(candidate: str) -> float:
        its_table, _, its_name = candidate.rpartition(".")
        return difflib.SequenceMatcher(None, name, its_name).ratio() + 0.1 * (its_table == table)

    best = max(known, key=likeness)
    return f"did you mean {best!r}?" if likeness(best) >= 0.65 else "`tissox config` lists the keys"


def _line_of(key: str, text: str) -> str:
    table = ""
    for number, line in enumerate(text.splitlines(), start=1):
        if header := re.match(r"\s*\[+\s*([\w.-]+)", line):
            table = found = header[1]
        else:
            found = f"{table}.{line.partition('=')[0].strip()}".lstrip(".")
        if found == key:
            return f", line {number}"
    return ""
