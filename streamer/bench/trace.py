"""Recorded links, in Mahimahi's format: a line is a millisecond at which 1,500 bytes may pass."""

from bisect import bisect_left
from pathlib import Path
from typing import NamedTuple

from streamer.errors import StreamerError
from streamer.runtime.text_files import read_text

TURN_BYTES = 1500
MAX_FILE_BYTES = 32 << 20


class Trace(NamedTuple):
    """It repeats after its last time. `skip` is the seconds of it that are passed over at first."""

    name: str
    milliseconds: list[int]
    skip: float = 0.0

    @property
    def rate(self) -> float:
        """The mean, in bits a second."""
        return 8000 * TURN_BYTES * len(self.milliseconds) / self.milliseconds[-1]


def read_trace(path: Path, skip: float = 0.0) -> Trace:
    text = read_text(path, "the trace", MAX_FILE_BYTES)
    times: list[int] = []
    for number, line in enumerate(text.splitlines(), 1):
        if not (word := line.partition("#")[0].strip()):
            continue
        if not (word.isascii() and word.isdigit() and len(word) <= 10):
            raise StreamerError(f"{path}, line {number}: a trace has one whole millisecond a line")
        if times and int(word) < times[-1]:
            raise StreamerError(f"{path}, line {number}: a trace's times cannot go back")
        times.append(int(word))
    if not times or not times[-1]:
        raise StreamerError(f"the trace {path} must last at least a millisecond")
    return Trace(path.name, times, skip)


class Turns:
    """A trace as it is used up. What a turn leaves unused is lost."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._turn, self._room = 0, TURN_BYTES  # Turns are counted on through every lap.

    def end(self, begin: float, size: int) -> float:
        """When this many bytes will have left, if they may from `begin` on."""
        _, times, skip = self._trace
        lap, moment = divmod(round(1000 * (begin + skip), 6), times[-1])
        lap, moment = (lap - 1, times[-1]) if lap and not moment else (lap, moment)
        if (first := int(lap) * len(times) + bisect_left(times, moment)) > self._turn:
            self._turn, self._room = first, TURN_BYTES
        more = -((self._room - size) // TURN_BYTES)
        self._turn, self._room = self._turn + more, self._room + more * TURN_BYTES - size
        lap, place = divmod(self._turn, len(times))
        return (lap * times[-1] + times[place]) / 1000 - skip
