"""How the options of `streamer bench` are read. Several take a list, to be swept."""

import re
from collections.abc import Callable, Sequence
from typing import Any

import typer

from streamer.bench.profiles import PROFILES
from streamer.cli.console import say
from streamer.cli.options import parse_bitrate, parse_duration, parse_short_time

MORE_PEERS = "x265", "av1"
MAX_SEED = 10**9
MAX_DELAY = 1.0  # Seconds. With much more, a sender redials before its handshake is answered.
MAX_QUEUE = 10.0
MAX_LOSS = 0.5
_NUMBER = r"(\d+\.?\d*|\.\d+) *"


def parse_profile(text: str) -> str:
    if (name := text.lower()) not in PROFILES:
        raise typer.BadParameter(f"{text!r} is not one of {', '.join(PROFILES)}")
    return name


def parse_delay(text: str) -> float:
    return parse_short_time(text, MAX_DELAY)


def parse_outage(text: str) -> tuple[float, float]:
    start, comma, length = text.partition(",")
    if not comma or not (seconds := parse_duration(length)):
        raise typer.BadParameter(f"{text!r} is not a start and a length, such as 10s,3s")
    return parse_duration(start), seconds


def parse_loss(text: str) -> float:
    """A share, from 5%. A bare 0.5 could be meant either way."""
    match = re.fullmatch(_NUMBER + "(%?)", text.strip())
    if not match or (float(match[1]) and not match[2]):
        raise typer.BadParameter(f"{text!r} is not a percentage such as 5%")
    if (loss := float(match[1]) / 100) > MAX_LOSS:
        raise typer.BadParameter(f"{text!r} is more than {MAX_LOSS:.0%}")
    return loss


def parse_link_rate(text: str) -> float:
    from streamer.link.video.terms import MIN_CAP

    if (rate := parse_bitrate(text)) < MIN_CAP:
        raise typer.BadParameter(f"the least is {MIN_CAP // 1000}k")
    return rate


def parse_seconds(text: str) -> float:
    if not (seconds := parse_duration(text)):
        raise typer.BadParameter("it must be more than 0")
    return seconds


def parse_peer(text: str) -> str:
    if (name := text.lower()) not in ("x264", *MORE_PEERS):
        raise typer.BadParameter(f"{text!r} is not one of x264, {', '.join(MORE_PEERS)}")
    return name


def listed(parse: Callable[[str], Any]) -> Callable[[str], dict[Any, str]]:
    """A parser of values between commas. It gives each value once, with the way it was written."""
    return lambda text: {parse(word.strip()): word.strip() for word in text.split(",")}


def swept(parse: Callable[[str], Any], metavar: str, help: str, *flags: str) -> Any:
    """An option that takes a list. If it is given twice, the last holds, with a warning."""

    def keep_last(context: typer.Context, lists: Sequence[dict[Any, str]] | None) -> Any:
        if not lists or context.resilient_parsing:
            return None
        if len(lists) > 1:
            every = ",".join(
                {value: word for each in lists for value, word in each.items()}.values()
            )
            say(
                f"warning: {flags[0]} is given {len(lists)} times, and only the last counts. "
                f"To measure each, write {flags[0]} {every}"
            )
        return list(lists[-1])

    return typer.Option(
        *flags, parser=listed(parse), callback=keep_last, metavar=f"{metavar},...", help=help
    )
