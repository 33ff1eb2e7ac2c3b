"""One measurement from end to end: the run, then its pictures, then the peers."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple, Protocol, TypeVar

from codec import Frame
from streamer.bench.channel import NetworkPath
from streamer.bench.distant import Distant, run_distant
from streamer.bench.footage import Footage
from streamer.bench.judging import Score, replay, sample
from streamer.bench.peers import JPEG, X264, X264_SSIM, Peer, Trial, match, try_setting
from streamer.bench.run import Run, run_link
from streamer.bench.spool import Spool
from streamer.bench.stills import Moment, details, overview
from streamer.bench.timing import Timing, time_run
from streamer.link.protocol.bundle import Delivery
from streamer.sender.settings import SenderSettings

T = TypeVar("T")


class Progress(Protocol):
    def __call__(self, iterable: Iterable[T], total: int | None, label: str) -> Iterator[T]: ...


class Setup(NamedTuple):
    profile: str
    path: NetworkPath | Distant
    settings: SenderSettings
    compare: bool = True

    @property
    def emulated(self) -> NetworkPath | None:
        return None if isinstance(self.path, Distant) else self.path


class Measurement(NamedTuple):
    video: str
    setup: Setup
    run: Run
    timing: Timing
    score: Score
    peers: dict[str, Trial]  # Without their pictures.
    overview: bytes
    moments: list[Moment]


class _Pair(NamedTuple):
    number: int
    original: Frame
    shown: Frame


def measure(footage: Footage, setup: Setup, progress: Progress) -> Measurement:
    with Spool[Delivery]() as deliveries:
        frames = progress(footage.read(), footage.frame_count, f"{footage.label}: {setup.profile}")
        if isinstance(setup.path, Distant):
            run = run_distant(frames, setup.path, setup.settings, deliveries)
        else:
            run = run_link(frames, setup.path, setup.settings, deliveries)
        numbers = [showing.number for showing in run.showings]
        shown = replay(deliveries, setup.settings.threads)
        pairs = map(_Pair, numbers, footage.pick(numbers), shown)
        score, kept = _judge(progress(pairs, len(numbers), "judging the pictures"), numbers)
    peers = {}
    if setup.compare:
        peers = _compare(footage, score, {pair.number for pair in kept.values()}, progress)
    moments = []
    for title, (number, original, ours) in kept.items():
        theirs = {name: trial.pictures[number] for name, trial in peers.items()}
        theirs.pop(X264_SSIM.name, None)
        moments.append(Moment(title, original.timestamp, details(original, ours, theirs)))
    peers = {name: trial._replace(pictures={}) for name, trial in peers.items()}
    picture = overview(next(iter(kept.values())).shown)
    return Measurement(footage.label, setup, run, time_run(run), score, peers, picture, moments)


def _judge(pairs: Iterable[_Pair], numbers: list[int]) -> tuple[Score, dict[str, _Pair]]:
    """Also returns the frames that the report shows, by title."""
    score, middle = Score(sample(numbers)), numbers[len(numbers) // 2]
    kept: dict[str, _Pair] = {}
    worst: _Pair | None = None
    for pair in pairs:
        score.add(*pair)
        if worst is None or score.errors[pair.number] > score.errors[worst.number]:
            worst = pair
        if pair.number == middle:
            kept["Halfway"] = pair
    if worst is not None and worst.number != middle:
        kept["Our worst frame"] = worst
    return score, kept


def _compare(footage: Footage, ours: Score, kept: set[int], progress: Progress) -> dict[str, Trial]:
    """Peers are spared the frames that we dropped. JPEG's stand alone, so a sample will do."""
    shown, few = list(ours.errors), sorted({*ours.sampled, *kept})

    def attempt(peer: Peer, setting: float, numbers: list[int], frames: Iterable[Frame]) -> Trial:
        numbered = zip(numbers, frames, strict=True)
        numbered_frames = progress(numbered, len(numbers), f"{peer.name} at {setting:g}")
        return try_setting(peer, setting, numbered_frames, ours.sampled, kept)

    def matched(peer: Peer, numbers: list[int], read: Callable[[], Iterable[Frame]]) -> Trial:
        target = peer.measure(ours.psnr, ours.ssim)
        return match(peer, target, lambda setting: attempt(peer, setting, numbers, read()))

    h264 = [X264] if math.isnan(ours.ssim) else [X264, X264_SSIM]
    peers = {peer.name: matched(peer, shown, lambda: footage.pick(shown)) for peer in h264}
    with Spool[Frame]() as stills:
        stills.extend(footage.pick(few))
        return peers | {JPEG.name: matched(JPEG, few, lambda: stills)}
