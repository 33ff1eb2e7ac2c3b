"""Which runs are to be made: each combination of the values given, with each seed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

from streamer.bench.channel import NetworkPath
from streamer.bench.distant import Distant
from streamer.bench.profiles import PROFILES
from streamer.errors import StreamerError
from streamer.sender.settings import SenderSettings

MAX_RUNS = 1000
MOST_ILLUSTRATED = 24  # Combinations for each video. Later ones get no sample pictures.


class Setup(NamedTuple):
    """One run."""

    profile: str
    path: NetworkPath | Distant
    settings: SenderSettings
    compare: bool = True
    peers: Sequence[str] = ()  # The keys of those beside x264 and JPEG.
    seed: int = 0
    has_pictures: bool = True
    options: Sequence[tuple[str, str]] = ()
    """Those of `bench` that make this combination alone, each with its value or with ''."""

    @property
    def emulated(self) -> NetworkPath | None:
        return None if isinstance(self.path, Distant) else self.path


@dataclass(frozen=True)
class Sweep:
    """`link` and `sender` have the values to try for fields of the path and of the settings."""

    profiles: Sequence[str] = ()
    link: dict[str, list[Any]] = field(default_factory=dict)
    sender: dict[str, list[Any]] = field(default_factory=dict)
    distant: Distant | None = None  # In place of the first two.
    seconds: float = 30.0
    compare: bool = True
    peers: Sequence[str] = ()
    seed: int = 0
    repeat: int = 1

    def setups(self, videos: int = 1) -> list[Setup]:
        """The runs of one video. Raises if so many videos would make too many."""
        lists = [self.profiles or ["clean"], *self.link.values(), *self.sender.values()]
        if (runs := videos * self.repeat * math.prod(map(len, lists))) > MAX_RUNS:
            raise StreamerError(f"this makes {runs:,} runs, and the most is {MAX_RUNS:,}")
        combinations = product(lists[0], _choices(self.link), _choices(self.sender))
        return [
            self._setup(*combination)._replace(
                seed=self.seed + turn, has_pictures=not turn and place < MOST_ILLUSTRATED
            )
            for place, combination in enumerate(combinations)
            for turn in range(self.repeat)
        ]

    def _setup(self, profile: str, link: dict[str, Any], sender: dict[str, Any]) -> Setup:
        settings = SenderSettings(**sender)
        options = [*_options(sender), ("--seconds", _number(self.seconds))]
        options += [("--peer", key) for key in self.peers]
        options += [] if self.compare else [("--no-compare", "")]
        label, path = ("real", self.distant) if self.distant else self._path(profile, link)
        if isinstance(path, Distant):
            options = [("--to", str(path.address)), *options]
        else:
            options = [("--profile", profile), *_options(link), *options]
        return Setup(label, path, settings, self.compare, self.peers, options=options)

    def _path(self, profile: str, changes: dict[str, Any]) -> tuple[str, NetworkPath | Distant]:
        path = replace(PROFILES[profile], **changes)
        path = replace(path, rate=math.inf) if path.trace else path
        if path == PROFILES[profile]:
            return profile, path
        return f"custom {profile}" if self.profiles else "custom", path


def _choices(lists: dict[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(lists, values, strict=True)) for values in product(*lists.values())]


def _number(value: float) -> str:
    """With no exponent, which the options do not read."""
    return f"{value:.9f}".rstrip("0").removesuffix(".")


def _options(values: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Fields of a path or of a sender's settings, as they are written on the command line."""
    for name, value in values.items():
        flag = "--link-rate" if name == "rate" else f"--{name.replace('_', '-')}"
        match name:
            case "rate" | "bitrate":
                yield flag, f"{_number(value / 1000)}k"
            case "delay" | "jitter" | "queue" | "latency":
                yield flag, f"{_number(1000 * value)}ms"
            case "loss":
                yield flag, f"{_number(100 * value)}%"
            case "outages":
                yield from (("--outage", f"{_number(at)}s,{_number(s)}s") for at, s in value)
            case "trace":
                yield from [(flag, value.name), ("--trace-skip", f"{_number(value.skip)}s")]
            case "size":
                yield flag, f"{value[0] or ''}x{value[1] or ''}".removesuffix("x")
            case "focus" | "half_size":
                yield flag, ""
            case "preset":
                yield flag, value
            case _:
                yield flag, _number(value)
