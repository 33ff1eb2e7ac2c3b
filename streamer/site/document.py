"""A site's TOML file, as tables of keys that know their line. docs/site.md has the form."""

import difflib
import os
import re
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from streamer.errors import StreamerError
from streamer.runtime.text_files import read_text

MAX_BYTES, MAX_CAMERAS = 1 << 18, 64
_VARIABLE = re.compile(r"\$(\$)(?=\{)|\$\{(\w+)\}")
_HEADER = re.compile(r"\s*\[\[?\s*[\"']?(?i:camera)")


class Setting(NamedTuple):
    key: str  # As it was written.
    value: object
    place: str  # For messages.

    def error(self, cause: str) -> StreamerError:
        return StreamerError(f"{self.place}: {cause}")

    def as_written(self, cause: str) -> str:
        """With what it quotes as the file has it. The environment's text may be a password."""
        if not _VARIABLE.search(written := repr(self.value)):
            return cause
        return re.sub(r"['\"].*['\"]", lambda _: written, cause, flags=re.S)


class Table(NamedTuple):
    place: str
    settings: dict[str, Setting]  # By the option's name, with hyphens.


def hint(word: str, known: Collection[str]) -> str:
    near = difflib.get_close_matches(word.lower(), known, 1, 0.5)
    return f": did you mean {near[0]}?" if near else ""


def expanded(setting: Setting, text: str) -> str:
    """With each ${NAME} from the environment."""

    def fill(match: re.Match[str]) -> str:
        if match[2] and match[2] not in os.environ:
            raise setting.error(f"{setting.key} needs the environment variable {match[2]}")
        return match[1] or os.environ[match[2]]

    return _VARIABLE.sub(fill, text)


def read_site(path: Path) -> tuple[Table, list[Table]]:
    """What is at the top, and each camera's own."""
    return parse_site(read_text(path, "the site's file", MAX_BYTES), str(path))


def parse_site(text: str, label: str) -> tuple[Table, list[Table]]:
    lines = re.split(r"\r\n?|\n", text)
    if odd := next((n for n, line in enumerate(lines, 1) if "\ufffd" in _code(line)), None):
        raise StreamerError(
            f"{label}, line {odd}: this is not UTF-8: save the file in that encoding"
        )
    try:
        top = tomllib.loads("\n".join(lines))
    except (ValueError, RecursionError) as error:
        raise StreamerError(_explain(error, lines, label)) from None
    starts = [number for number, line in enumerate(lines) if _HEADER.match(line)]
    cameras, found = top.pop("camera", {}), []
    whole = _table(top, label, lines, range(starts[0] if starts else len(lines)))
    for key, setting in whole.settings.items():
        if isinstance(setting.value, dict | list) and hint(key, ["camera"]):
            raise setting.error(f"unknown table {setting.key!r}: did you mean camera?")
    for index, (name, fields) in enumerate(_cameras(cameras, label)):
        own = [start for start in starts if name and name in lines[start]] or starts[index:]
        exact = [
            s
            for s in own
            if name and re.search(rf"\.\s*[\"']?{re.escape(name)}[\"']?\s*\]", lines[s])
        ]
        first = next(iter(exact or own), 0)
        end = next((start for start in starts if start > first), len(lines))
        found.append(table := _table(fields, label, lines, range(first, end)))
        if name is not None:
            table.settings.setdefault("name", Setting("name", name, table.place))
    return whole, found


def _code(line: str) -> str:
    """Without a comment that stands alone or follows a space."""
    return re.split(r"(?:^|\s)#", line, maxsplit=1)[0]


def _explain(error: Exception, lines: list[str], label: str) -> str:
    match = re.fullmatch(
        r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error), re.S
    )
    if not match:
        return f"{label} is not TOML: a value is too long, or nested too deeply"
    number, cause = int(match[2] or len(lines)), match[1][:1].lower() + match[1][1:]
    if cause == "cannot overwrite a value":
        cause = "this key is given twice"
    elif odd := re.search(r"[^\S \t]|\u200b", _code(lines[number - 1])):
        cause += f": retype the special space, U+{ord(odd[0]):04X}, in column {odd.start() + 1}"
    elif lines[number - 1].startswith("```"):
        cause = "remove this line of Markdown"
    elif re.search(r"=\s*[^\s\"'\[{]", _code(lines[number - 1])):
        cause += ': text needs straight quotes, as in bitrate = "300k"'
    return f"{label}, line {number}: {cause}"


def _cameras(value: object, label: str) -> Iterator[tuple[str | None, dict[str, object]]]:
    listed = [(None, each) for each in value] if isinstance(value, list) else None
    pairs = list(value.items()) if isinstance(value, dict) else listed
    if not pairs or not all(isinstance(fields, dict) for _, fields in pairs):
        raise StreamerError(f"{label}: each camera needs a table of its own, such as [camera.gate]")
    if len(pairs) > MAX_CAMERAS:
        raise StreamerError(f"{label} has {len(pairs)} cameras, and the limit is {MAX_CAMERAS}")
    yield from pairs


def _table(fields: dict[str, object], label: str, lines: list[str], within: range) -> Table:
    def place(key: str) -> str:
        named = re.compile(rf"(?:^|[\s.{{,\[])[\"']?{re.escape(key)}[\"']?\s*[=.\]]")
        found = (n for n in (*within, *range(len(lines))) if named.search(_code(lines[n])))
        return f"{label}, line {next(found, within.start) + 1}"

    table = Table(f"{label}, line {within.start + 1}", {})
    for key, value in fields.items():
        setting = Setting(key, value, place(key))
        if table.settings.setdefault(key.replace("_", "-"), setting) is not setting:
            raise setting.error(f"{key} is given twice")
    return table
