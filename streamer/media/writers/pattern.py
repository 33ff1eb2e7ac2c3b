"""Paths and URLs that hold {name} and time patterns."""

import os
import re
from datetime import datetime
from pathlib import Path
from urllib.parse import quote, urlsplit

from streamer.errors import StreamerError

NAME = "{name}"
MUXERS = {"rtsp": "rtsp", "rtmp": "flv"}  # By a URL's scheme.

# The letters of strftime that give no slash, and the same kind of text on every system.
_FIELD = re.compile(r"\{name\}|%[%aAbBdFGHIjmMpsSTuUVwWyYzZ]")
_URL_FIELD = re.compile(rf"(?!%[0-9a-fA-F]{{2}})(?:{_FIELD.pattern})")  # %d0 is a URL's escape.
_SHAPES = {"": "", "%%": "%", NAME: "[^/~]+"} | {f"%{c}": "[^/~]+?" for c in "aAbBFpTzZ"}
_URL = re.compile(r"([a-z][a-z0-9+]+):(?=/)|(rtsp|rtmp):", re.IGNORECASE)


def escape_name(name: str, *, ascii_only: bool = False) -> str:
    """A camera's name as one harmless part of a path. No two names give the same text."""

    def escape(index: int, char: str) -> str:
        is_letter = char.isalnum() and (char.isascii() or not ascii_only)
        is_inside = 0 < index < len(name) - 1
        if is_letter or char == "_" or (char in ".-" and is_inside):
            return char
        return "".join(f"%{byte:02X}" for byte in char.encode())

    return "".join(escape(index, char) for index, char in enumerate(name))


def is_url(target: str) -> bool:
    return _URL.match(target) is not None


class _Pattern:
    def __init__(self, text: str, field: re.Pattern[str], label: str) -> None:
        self.label = label
        """What messages call it."""
        self._text = text
        if set(re.findall(r"\{\s*\w*\s*\}|\{name\b.?", text, re.IGNORECASE)) - {NAME}:
            raise StreamerError(f"cannot use {label}: the only field in braces is {NAME}")
        fields = set(field.findall(text))
        self.has_name = NAME in fields
        self.has_time = bool(fields - {NAME, "%%"})


class PathPattern(_Pattern):
    def __init__(self, text: str) -> None:
        super().__init__(text, _FIELD, text)
        parts = Path(text).parts
        fixed = next(
            (index for index, part in enumerate(parts) if set(_FIELD.findall(part)) - {"%%"}),
            len(parts) - 1,
        )
        if ".." in parts[fixed:]:
            raise StreamerError(f"cannot use {text}: '..' may not follow a pattern")
        # Quotes, which patterns need, keep the shell from expanding a tilde.
        root = Path(*(part.replace("%%", "%") for part in parts[:fixed]))
        self.root = root.expanduser() if parts[0] == "~" else root
        """The folder that holds all of its files."""
        self.rest = "/".join(parts[fixed:])

    def expand(self, name: str, when: datetime) -> Path:
        # In one pass, so that nothing in a name is read as a pattern.
        return self.root / _FIELD.sub(
            lambda field: escape_name(name) if field[0] == NAME else when.strftime(field[0]),
            self.rest,
        )

    def could_give(self, path: str) -> bool:
        """Whether a path from `root` is of this pattern, perhaps with a number to make it free."""
        stem, suffix = os.path.splitext(self.rest)  # noqa: PTH122 - it is no path yet
        literals, fields = _FIELD.split(stem), [*_FIELD.findall(stem), ""]
        shape = "".join(
            re.escape(literal) + _SHAPES.get(field, "[0-9]+")
            for literal, field in zip(literals, fields, strict=True)
        )
        return bool(re.fullmatch(rf"{shape}(~[0-9]+)?{re.escape(suffix)}", path))


class UrlPattern(_Pattern):
    """Its label stops at the port: a password comes before the host, and a stream key after."""

    def __init__(self, text: str) -> None:
        scheme = text.partition(":")[0].lower()
        if scheme not in MUXERS:
            raise StreamerError(f"cannot publish to {scheme}://, only to rtsp:// and rtmp://")
        authority, path = re.findall(r"(?s)\A(?://([^/?#]*))?(.*)", text[len(scheme) + 1 :])[0]
        host = authority.rpartition("@")[2]
        if "@" in path or not text.isprintable() or " " in text or not _is_host(host):
            raise StreamerError(
                f"an {scheme} output must be {scheme}://[USER:PASSWORD@]HOST[:PORT]/PATH, with "
                "patterns only in the path, and a stray @ / ? # or space written as %40 and so on"
            )
        super().__init__(path, _URL_FIELD, f"{scheme}://{host}")
        self._server = f"{scheme}://{authority}"

    def expand(self, name: str, when: datetime) -> str:
        def fill(field: re.Match[str]) -> str:
            if field[0] == NAME:
                return escape_name(name, ascii_only=True)
            return quote(when.strftime(field[0]), safe="%:")

        return self._server + _URL_FIELD.sub(fill, self._text)


def _is_host(text: str) -> bool:
    try:
        address = urlsplit(f"//{text}")
        return bool(address.hostname) and address.port != 0 and not set(text) & set("{}")
    except ValueError:
        return False
