"""Options that several commands share, so that each is spelled and checked in one way."""

import re
from pathlib import Path
from typing import Annotated, Any

import typer

from streamer.link.wire.limits import MAX_LATENCY
from streamer.runtime.ages import GREATEST_AGE, LEAST_AGE
from streamer.runtime.text import parse_duration as seconds_in
from streamer.runtime.text import parse_size

MIN_BITRATE = 1e3  # Anything lower is a forgotten "k".
# The codec's own limits. Importing it would slow `--help`, so a test holds them equal.
MAX_BITRATE = 1e10
MAX_THREADS = 64

_BITRATE = re.compile(r"(\d+\.?\d*|\.\d+) *([kmg]?)(?:b|bits?)?(?:ps|/s)?", re.IGNORECASE)
_MULTIPLIERS = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def parse_bitrate(text: str) -> float:
    """Bits a second, from the likes of 600k, 0.6M, 600kbps and 600 kbit/s."""
    if not (match := _BITRATE.fullmatch(text.strip())):
        raise typer.BadParameter(f"{text!r} is not a bitrate such as 600k or 1.5M")
    if re.search(r"kB(?!it)|B/s|Bps", text):
        raise typer.BadParameter(f"{text!r} looks like bytes: give bits a second, such as 600k")
    bitrate = float(match[1]) * _MULTIPLIERS[match[2].lower()]
    if not MIN_BITRATE <= bitrate <= MAX_BITRATE:
        raise typer.BadParameter(f"{text!r} is not between 1k and 10G bits a second")
    return bitrate


def parse_duration(text: str) -> float:
    if (seconds := seconds_in(text)) is not None:
        return seconds
    raise typer.BadParameter(f"{text!r} is not a duration: write 90s, 10m, 2h or 1:30")


def check_start(start: str | None) -> None:
    """So that nonsense is a wrong option, before any file is read."""
    from streamer.archive.dates import NotATimeError, parse_date

    try:
        if start is not None and seconds_in(start or "0") is None:
            parse_date(start)
    except NotATimeError as error:
        raise typer.BadParameter(str(error), param_hint="'--start'") from None


def parse_age(text: str) -> float:
    """A bare 30, taken for seconds where days were meant, would remove all that is recorded."""
    if (seconds := seconds_in(text)) is None or not text.strip()[-1].isalpha():
        raise typer.BadParameter(f"{text!r} is not an age with its unit: write 30d, 12h or 90min")
    if not LEAST_AGE <= seconds <= GREATEST_AGE:
        raise typer.BadParameter(f"{text!r} is not between {LEAST_AGE:g} s and 100 years")
    if re.search(r"\d ?m$", text.strip(), re.IGNORECASE):
        raise typer.BadParameter(f"{text!r} could be minutes or months: write 30min, or 30d")
    return seconds


def parse_short_time(text: str, longest: float) -> float:
    """Seconds, from 50ms, 0.3s or 50. A bare 0.3 could be meant either way."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) *(ms|s|)", text.strip().lower())
    if not match or not (match[2] or match[1].isdigit()):
        raise typer.BadParameter(f"{text!r} is not a delay such as 50ms or 0.3s")
    if (seconds := float(match[1]) / (1 if match[2] == "s" else 1000)) > longest:
        raise typer.BadParameter(f"{text!r} is more than {longest:g} s")
    return seconds


def parse_time_with_unit(text: str, longest: float) -> float:
    if text.strip().isdigit() and int(text[:9]):  # Seconds would be as likely as milliseconds.
        raise typer.BadParameter(f"{text!r} needs a unit: write 500ms or 2s")
    return parse_short_time(text, longest)


def parse_latency(text: str) -> float:
    return parse_time_with_unit(text, MAX_LATENCY)


def parse_bytes(text: str) -> int:
    if size := parse_size(text):
        return size
    raise typer.BadParameter(f"{text!r} is not a size: write 500M or 20G")


def parse_quality(text: str) -> float:
    try:
        if 0 <= (quality := float(text)) <= 100:
            return quality
    except ValueError:
        pass
    raise typer.BadParameter(f"{text!r} is not a number from 0 to 100")


def _parse_picture_size(text: str) -> tuple[int | None, int | None]:
    match = re.fullmatch(r"(\d{1,6})?(?: ?[x\u00d7:] ?(\d{1,6})?)?", text.strip().lower())
    if not match or not any(match.groups()):
        raise typer.BadParameter(f"{text!r} is not a size: write 640x360, 640 or x360")
    width, height = (None if side is None else int(side) for side in match.groups())
    return width, height


def _parse_source_option(text: str) -> tuple[str, str]:
    name, _, value = (part.strip() for part in text.partition("="))
    if not (re.fullmatch(r"-?\w+", name) and value):  # Not quoted back: it may be a password.
        raise typer.BadParameter("write NAME=VALUE, such as video_size=1280x720")
    return name.removeprefix("-"), value


def parse_preset(text: str) -> str:
    from codec.analysis.presets import PRESETS

    if (name := text.lower()) not in PRESETS:
        raise typer.BadParameter(f"{text!r} is not one of {', '.join(PRESETS)}")
    return name


SOURCE_HELP = "A video, a folder of pictures, a device, a URL, or '-' for a pipe."

SourceOptions = Annotated[
    list[Any] | None,
    typer.Option(
        "--source-option",
        parser=_parse_source_option,
        metavar="NAME=VALUE",
        help="An FFmpeg option for opening the source, such as video_size=1280x720, framerate=10 "
        "or input_format=mjpeg. May be repeated.",
    ),
]
Quality = Annotated[
    float | None,
    typer.Option(
        "--quality",
        "-q",
        parser=parse_quality,
        metavar="Q",
        help="Picture quality from 0 to 100, which is lossless. "
        "Default: 55, or the best that fits --bitrate.",
    ),
]
Bitrate = Annotated[
    float | None,
    typer.Option(
        "--bitrate",
        "-b",
        parser=parse_bitrate,
        metavar="RATE",
        help="The most bits a second to spend, such as 600k or 1.5M.",
    ),
]
Latency = Annotated[
    float | None,
    typer.Option(
        "--latency",
        parser=parse_latency,
        metavar="TIME",
        help="How much later than the path's own delay a picture may be, such as 500ms. "
        "The link then sends fewer bytes. Default: as little as it can.",
    ),
]
Preset = Annotated[
    str,
    typer.Option(
        "--preset",
        parser=parse_preset,
        metavar="NAME",
        help="'default'; 'fast', which gives up some compression for speed; 'polyadic', which "
        "writes format version 2; or 'paper', combined fractal coding alone.",
    ),
]
Size = Annotated[
    Any,
    typer.Option(
        "--size",
        parser=_parse_picture_size,
        metavar="WxH",
        help="Scale, after any crop. 640 or x360 keeps the shape.",
    ),
]
Base = Annotated[
    str | None,
    typer.Option(
        "--base",
        metavar="PICTURE",
        help="Start from this picture of the scene, of any size. On a link, give it to both ends.",
    ),
]
Threads = Annotated[
    int, typer.Option("--threads", min=1, max=MAX_THREADS, metavar="N", help="Codec threads.")
]
Focus = Annotated[
    bool,
    typer.Option(
        "--focus",
        help="Hold the scenery still, and spend the bits on what comes into it. "
        "Noise, ripples and rain are left out, so an empty scene costs next to nothing.",
    ),
]
HalfSize = Annotated[
    bool,
    typer.Option(
        "--half-size",
        help="Code at half the width and height, to be doubled when shown. For very low rates.",
    ),
]
WeightsFile = Annotated[
    str | None,
    typer.Option(
        "--weights",
        metavar="FILE",
        help="Double pictures with these weights from `streamer train`, not the built-in ones.",
    ),
]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace files that already exist.")]
Recording = Annotated[
    str, typer.Argument(metavar="IN.fsv", help="A recording, or a folder of segments.")
]
Camera = Annotated[
    str | None, typer.Option("--camera", metavar="NAME", help="Which of a folder's cameras.")
]
Start = Annotated[
    str | None,
    typer.Option(
        "--start",
        metavar="TIME",
        help="Begin this far into the recording, such as 90s, or at a date and time, such as "
        "'2031-02-03 04:10' or 'yesterday 22:00'.",
    ),
]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, not a table.")]
PictureIn = Annotated[
    str, typer.Argument(metavar="IN", help="A picture, a video, or '-' for a pipe.")
]
PictureOut = Annotated[
    str,
    typer.Argument(
        metavar="OUT", help="A picture such as .png, a video such as .mp4, or '-' to pipe Y4M."
    ),
]
Log = Annotated[
    Path | None,
    typer.Option("--log", metavar="FILE", help="Append each second's figures, as JSON lines."),
]
