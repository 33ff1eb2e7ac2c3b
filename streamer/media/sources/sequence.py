"""Picture sequences: a folder, a pattern such as *.jpg, or a numbered series such as %04d.png."""

import logging
import re
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import replace
from fnmatch import fnmatchcase
from fractions import Fraction
from pathlib import Path

from codec.frame import Frame
from streamer.errors import StreamerError
from streamer.media.pictures import from_av
from streamer.media.sources.reader import Reader
from streamer.media.sources.streams import parse_frame_rate
from streamer.media.timeline import FALLBACK_RATE

PICTURE_SUFFIXES = (".avif", ".bmp", ".jpeg", ".jpg", ".png", ".ppm", ".tif", ".tiff", ".webp")

log = logging.getLogger(__name__)


def _natural_order(name: str) -> tuple[list[str | int], str]:
    """Puts 9.png before 10.png."""
    parts = re.split(r"(\d+)", name.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], name


def _belongs(name: str, pattern: str) -> bool:
    if series := re.fullmatch(r"(.*)%\d*d(.*)", pattern):
        before, after = (re.escape(part.replace("%%", "%")) for part in series.groups())
        return bool(re.fullmatch(rf"{before}\d+{after}", name))
    # Hidden files include the ._ twins that macOS leaves on memory cards.
    is_picture = name.lower().endswith(PICTURE_SUFFIXES) and not name.startswith(".")
    return is_picture and fnmatchcase(name, pattern.replace("[", "[[]"))


def sequence_files(name: str) -> list[str]:
    """The pictures that a name stands for, in order. A file's own name is never a pattern."""
    path = Path(name)
    folder, pattern = path.parent, path.name
    try:
        if path.is_dir():
            folder, pattern = path, "*"
        elif path.exists() or not re.search(r"[*?]|%\d*d", pattern):
            return []
        names = [entry.name for entry in folder.iterdir() if _belongs(entry.name, pattern)]
    except FileNotFoundError:
        return []
    except OSError as error:
        raise StreamerError(f"cannot read {name}: {error.strerror}") from None
    if not names and folder == path:
        raise StreamerError(f"the folder {name} holds no pictures")
    return [str(folder / entry) for entry in sorted(names, key=_natural_order)]


def sequence_rate(options: Mapping[str, str]) -> Fraction:
    return parse_frame_rate(options.get("framerate", str(FALLBACK_RATE)))


def read_sequence(files: list[str], rate: Fraction, loop: bool) -> Generator[Frame]:
    """Each file is opened by itself, so formats, sizes and orientations may be mixed."""
    index = 0
    while True:
        for file in files:
            try:
                with closing(Reader(file).read(from_av)) as frames:
                    frame = next(frames)
            except StreamerError as error:
                log.warning("%s; it is left out", error)
                continue
            format = replace(frame.format, frame_rate=rate)
            yield replace(frame, timestamp=float(index / rate), format=format)
            index += 1
        if index == 0:
            raise StreamerError("no picture of the sequence can be read")
        if not loop:
            return
