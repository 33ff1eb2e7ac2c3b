"""How late the picture is, and when it freezes. All times are seconds."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from streamer.bench.run import Run

Series: TypeAlias = NDArray[np.float64]

# A freeze is a wait that passes the footage's own frame interval by both of these.
FREEZE_INTERVALS = 2
FREEZE_SECONDS = 0.15
AGE_STEP = 0.01
MOST_UNTIMED = 0.01  # With a larger share of frames whose time is not known, nor are the freezes.


class Freeze(NamedTuple):
    start: float
    seconds: float


class Timing(NamedTuple):
    """None of it counts the first frame, which waits for the handshake and carries the base."""

    offered: Series  # Of each frame that showed something new,
    stages: Series  # and its row of `Stages`.
    all_latencies: Series  # With the frames that were held back.
    ages: Series  # Of the picture on show, every AGE_STEP.
    longest_wait: float | None
    freezes: list[Freeze]
    knows_freezes: bool = True

    @property
    def latencies(self) -> Series:
        latencies: Series = self.stages.sum(axis=1)
        return latencies


def time_run(run: Run) -> Timing:
    offers, (first, *later) = np.array(run.offers), run.showings
    showings = [first, *(showing for showing in later if not np.isnan(showing.at))]
    numbers = np.array([showing.number for showing in showings])
    shown, offered = np.array([showing.at for showing in showings]), offers[numbers]
    is_news = np.array([showing.stages is not None for showing in showings])
    stages = np.array([s.stages for s in showings if s.stages], float).reshape(-1, 3)
    all_latencies = (shown - offered)[1:]
    is_known = len(showings) >= (1 - MOST_UNTIMED) * len(run.showings)
    if len(offers) < 2 or not is_known:
        return Timing(offered[is_news], stages, all_latencies, np.empty(0), None, [], is_known)

    # The footage's clock starts once the first frame is confirmed: that pause is not the picture's.
    offers[0] = offered[0] = offers[1] - (run.timestamps[1] - run.timestamps[0])
    # While a frame with nothing new is held back, the picture on show is as good as that frame.
    # So it counts as shown when a frame that left at once would have been.
    usual = np.median(stages.sum(axis=1)) if len(stages) else min(all_latencies, default=0)
    current = np.where(is_news, shown, np.minimum(shown, offered + usual))
    current[0] = offered[0] + usual
    current = np.maximum.accumulate(current)

    is_cut_short = numbers[-1] < len(offers) - 1
    waits = np.diff(np.append(current, max(run.ended_at, current[-1])) if is_cut_short else current)
    intervals = np.diff(run.timestamps)[numbers[: len(waits)]]
    frozen = waits - intervals > np.maximum(FREEZE_INTERVALS * intervals, FREEZE_SECONDS)
    freezes = [Freeze(float(current[i]), float(waits[i])) for i in np.flatnonzero(frozen)]
    ticks = np.arange(current[0], current[0] + waits.sum(), AGE_STEP)
    ages = ticks - offered[np.searchsorted(current, ticks, "right") - 1]
    return Timing(offered[is_news], stages, all_latencies, ages, float(waits.max()), freezes)
