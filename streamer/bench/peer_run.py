"""A peer's turn on the link: its frames cross the same path as RTP, and wait in a jitter buffer."""

import math
from collections.abc import Sequence
from itertools import accumulate

from streamer.bench.channel import NetworkPath
from streamer.bench.rtp import RtpLink
from streamer.bench.run import Run, Showing, Stages
from streamer.bench.trials import CodedFrame
from streamer.link.delivery.budget import Budget
from streamer.link.delivery.transmitter import Traffic
from streamer.sender.pipeline import FLUSH_TIMEOUT

FIRST_PICTURE_PATIENCE = 600.0  # Seconds.


def frames_to_spare(budget: Budget, path: NetworkPath, interval: float) -> int:
    """By how many frames an encoder may hold one back, and that still be shown in time."""
    spare = budget.playout - path.jitter - interval  # One interval is for coding and sending it.
    if path.loss:  # The next frame shows a loss, and the resend takes a round trip.
        spare -= interval + 2 * path.delay + path.jitter
    return max(0, math.floor(spare / interval))


def run_peer(
    frames: Sequence[CodedFrame], ours: Run, path: NetworkPath, seed: int, budget: Budget
) -> Run:
    """The peer is offered each frame when we were, unless its first picture took longer."""
    link = RtpLink(path, seed)
    link.send(frames[0].size, frames[0].coding)
    link.run(FIRST_PICTURE_PATIENCE)
    first_at = min(link.arrivals[0], FIRST_PICTURE_PATIENCE)
    # As for us, the footage's clock starts once the first picture is confirmed.
    our_start = ours.offers[1] - ours.interval if len(ours.offers) > 1 else 0
    late = max(0, first_at + path.delay - our_start)
    offers = [0, *(offer + late for offer in ours.offers[1:])]

    later = _with_dropped(frames, len(offers))
    ready = _ready_times(later, offers)
    for frame, at in zip(later, ready, strict=True):
        link.send(frame.size, at)
    link.run(ours.ended_at + late + FLUSH_TIMEOUT)

    run = Run(ours.size, ours.interval, ours.ended_at + late, ours.timestamps, offers)
    run.showings = [Showing(0, first_at + frames[0].decoding, None)]
    decodable = list(accumulate(link.arrivals, max))[1:]  # Each needs all that were coded before.
    hold = path.delay + budget.playout if budget else 0
    for frame, ready_at, whole_at in sorted(zip(later, ready, decodable, strict=True)):
        if whole_at < math.inf:
            offered = offers[frame.number]
            at = max(max(whole_at, offered + hold) + frame.decoding, run.showings[-1].at)
            stages = Stages(ready_at - offered, at - frame.decoding - ready_at, frame.decoding)
            run.showings.append(Showing(frame.number, at, stages))
    run.ended_at = max(run.ended_at, run.showings[-1].at)
    run.wire, run.return_bytes = Traffic(frames=link.wire_bytes), link.return_bytes
    return run


def _with_dropped(frames: Sequence[CodedFrame], count: int) -> list[CodedFrame]:
    """All frames but the first, in the order of sending.

    The peer has not coded those that we dropped. Empty ones take their place, so that its picture
    freezes for the link's sake alone, and not for ours.
    """
    dropped = set(range(1, count)) - {frame.number for frame in frames}
    empty = [CodedFrame(number, 0, number, 0, 0) for number in dropped]
    return sorted([*frames[1:], *empty], key=lambda frame: frame.released_by)


def _ready_times(frames: list[CodedFrame], offers: list[float]) -> list[float]:
    """When each leaves the encoder, which codes one at a time."""
    times, busy_until = [], 0.0
    for frame in frames:
        busy_until = max(busy_until, offers[frame.released_by]) + frame.coding
        times.append(busy_until)
    return times
