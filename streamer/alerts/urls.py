"""The services' URLs, from options, files or the environment. No message ever quotes one."""

import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from streamer.errors import StreamerError
from streamer.runtime.text_files import read_text

NOTIFY_VARIABLE, MQTT_VARIABLE = "STREAMER_NOTIFY", "STREAMER_MQTT"
MAX_URLS, MAX_URL_LENGTH, MAX_FILE_BYTES = 32, 4096, 256 << 10


class SecretUrl(NamedTuple):
    text: str
    origin: str  # What messages call it.

    def __repr__(self) -> str:
        return f"<{self.origin}>"


def read_urls(given: Iterable[str | Path] | None, option: str, variable: str) -> list[SecretUrl]:
    """A Path is a file of URLs. With None, they come from the environment."""
    if given is None:
        urls = list(_numbered(os.environ.get(variable, "").split(), variable))
    else:
        texts = [each.strip() for each in given if isinstance(each, str)]
        urls = list(_numbered(texts, option))
        urls += (url for each in given if isinstance(each, Path) for url in _read_file(each))
    if len(urls) > MAX_URLS:
        raise StreamerError(f"{option} takes at most {MAX_URLS} URLs")
    for url in urls:
        if len(url.text) > MAX_URL_LENGTH:
            raise StreamerError(f"{url.origin} is longer than {MAX_URL_LENGTH} characters")
    return urls


def _numbered(texts: list[str], origin: str) -> Iterator[SecretUrl]:
    for place, text in enumerate(texts, 1):
        yield SecretUrl(text, f"URL {place} of {origin}" if texts[1:] else f"the URL of {origin}")


def _read_file(path: Path) -> list[SecretUrl]:
    """One a line. Blank lines and comments are passed over."""
    if ":/" in str(path):
        raise StreamerError("a URL was given in place of the name of a file of URLs")
    lines = read_text(path, "the file of URLs", MAX_FILE_BYTES).splitlines()
    urls = [
        SecretUrl(_without_comment(line), f"the URL in line {number} of {path}")
        for number, line in enumerate(map(str.strip, lines), 1)
        if line and not line.startswith("#")
    ]
    if not urls:
        raise StreamerError(f"{path} holds no URL")
    return urls


def _without_comment(line: str) -> str:
    """A # within a URL is part of it, as in a chat channel's name."""
    return " ".join(line.split()).partition(" #")[0].strip("\"'")
