"""One stream's figures, as either end sees them."""

import threading
from collections import Counter, deque
from dataclasses import dataclass, field
from math import inf
from statistics import median
from typing import NamedTuple

from streamer.link.wire.datagrams import Status
from streamer.link.wire.limits import Limit

# In seconds.
RECENT = 2.0
SAMPLE_INTERVAL = 0.2
# A peer's times may be false, so these two bound the histogram.
LONGEST_EXACT = 5.0  # A longer latency is counted to a tenth of a second,
LONGEST_LATENCY = 60.0  # and one longer than this as this.
GAP, GAP_INTERVALS = 3.0, 3  # A wait for a picture is a gap past this, and so many of the last.

MEANT_WAITS = (Limit.IDLE, Limit.PLAN)  # A sender that is held by these waits on purpose.


@dataclass(frozen=True, kw_only=True)
class Statistics:
    """A latency is None until one has been measured. Later releases may add fields."""

    name: str
    connected: bool
    # Over about the last two seconds.
    kbps: float
    fps: float
    loss: float
    latency_ms: float | None
    # Since the stream was first connected.
    seconds: float
    frames: int
    dropped_frames: int  # Before coding. Only a sender knows of any.
    wire_bytes: int
    return_bytes: int
    datagrams: int
    lost_datagrams: int
    latency_p50_ms: float | None
    latency_p95_ms: float | None
    # What holds the picture back: "cap", "plan", "link", the processor of the "sender" or of the
    # "receiver", "nothing", or "idle". None while a receiver has not been told.
    limit: str | None = None
    # Bytes of the data plan's present period, if there is one.
    plan_bytes: int | None = None
    plan_used_bytes: int | None = None
    plan_forecast_bytes: int | None = None
    plan_allowance_bytes: int | None = None  # Less than its size, if it began within the period.
    # What is wrong at the camera, in words, by "source", "card", "plan" or "processor".
    faults: dict[str, str] = field(default_factory=dict, hash=False)

    @property
    def needs_attention(self) -> bool:
        return not self.connected or bool(self.faults)


class Totals(NamedTuple):
    frames: int = 0
    dropped_frames: int = 0
    wire_bytes: int = 0
    return_bytes: int = 0
    datagrams: int = 0
    lost_datagrams: int = 0

    def plus(self, other: "Totals") -> "Totals":
        return Totals(*map(sum, zip(self, other, strict=True)))


class Meter:
    """The link's thread feeds it, and any thread reads it."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.totals = Totals()
        self.status: Status | None = None
        self.faults: dict[str, str] = {}
        self._lock = threading.Lock()
        self._began: float | None = None
        self._last = 0.0
        self._shown_at, self._wait, self._was_meant = inf, 0.0, False
        self._samples: deque[tuple[float, Totals]] = deque(maxlen=2 + int(RECENT / SAMPLE_INTERVAL))
        self._latencies: deque[tuple[float, float]] = deque(maxlen=256)
        self._histogram: Counter[int] = Counter()  # By the millisecond.

    def update(self, totals: Totals, now: float) -> None:
        with self._lock:
            if not self._samples or now >= self._samples[-1][0] + SAMPLE_INTERVAL:
                self._samples.append((now, totals))
            self._began = now if self._began is None else self._began
            self.totals, self._last = totals, now
        self._was_meant |= self.status is not None and self.status.limit in MEANT_WAITS

    def note_picture(self, now: float) -> float | None:
        """Returns the length of the gap that it ends, if it ends one."""
        usual, self._wait, self._shown_at = self._wait, max(0, now - self._shown_at), now
        was_meant, self._was_meant = self._was_meant, False
        is_long = self._wait > max(GAP, GAP_INTERVALS * usual)
        return self._wait if is_long and not was_meant else None

    def note_latency(self, seconds: float, now: float) -> None:
        ms = 1000 * min(max(0, seconds), LONGEST_LATENCY)
        with self._lock:
            self._latencies.append((now, ms))
            self._histogram[round(round(ms), 0 if seconds <= LONGEST_EXACT else -2)] += 1

    def read(self, connected: bool, now: float) -> Statistics:
        with self._lock:
            totals, samples = self.totals, list(self._samples)
            recent = [ms for when, ms in self._latencies if when > now - RECENT]
            histogram = sorted(self._histogram.items())
            seconds = 0 if self._began is None else self._last - self._began
        since, before = next((s for s in samples if s[0] > now - RECENT), (now, totals))
        span, datagrams = max(now - since, SAMPLE_INTERVAL), totals.datagrams - before.datagrams
        lost = max(0, totals.lost_datagrams - before.lost_datagrams)
        limit, usage = (self.status.limit, self.status.usage) if self.status else (None, None)
        return Statistics(
            limit=None if limit is None else limit.name.lower(),
            plan_bytes=usage and usage.size,
            plan_used_bytes=usage and usage.used,
            plan_forecast_bytes=usage and usage.forecast,
            plan_allowance_bytes=usage and (usage.allowance or usage.size),
            faults=dict(self.faults),
            name=self.name,
            connected=connected,
            kbps=round((totals.wire_bytes - before.wire_bytes) / 125 / span, 1),
            fps=round((totals.frames - before.frames) / span, 1),
            loss=round(lost / max(datagrams, 1), 4),
            latency_ms=round(median(recent), 1) if recent else None,
            seconds=round(seconds, 2),
            latency_p50_ms=_percentile(histogram, 0.5),
            latency_p95_ms=_percentile(histogram, 0.95),
            **totals._asdict(),
        )


def _percentile(histogram: list[tuple[int, int]], share: float) -> float | None:
    remaining = share * sum(count for _, count in histogram)
    for value, count in histogram:
        if (remaining := remaining - count) <= 0:
            return float(value)
    return None
