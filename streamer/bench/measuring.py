"""One measurement from end to end: the run, then its pictures, then the peers."""

from collections.abc import Iterable
from typing import NamedTuple

from codec import Frame
from streamer.bench.comparison import Comparison, PeerResult
from streamer.bench.distant import Distant, run_distant
from streamer.bench.footage import Footage
from streamer.bench.judging import Score, replay, sample
from streamer.bench.peers import PEERS, X264_SSIM
from streamer.bench.progress import Progress
from streamer.bench.run import Run, run_link
from streamer.bench.spool import Spool
from streamer.bench.stills import Moment, details, overview
from streamer.bench.sweep import Setup
from streamer.bench.timing import Timing, time_run
from streamer.link.wire.bundle import Delivery


class Measurement(NamedTuple):
    video: str
    setup: Setup
    run: Run
    timing: Timing
    score: Score
    peers: dict[str, PeerResult]  # By their keys.
    overview: bytes  # This and the next are empty if the setup wants no pictures.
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
            run = run_link(frames, setup.path, setup.seed, setup.settings, deliveries)
        numbers = [showing.number for showing in run.showings]
        shown = replay(deliveries, setup.settings.threads)
        pairs = map(_Pair, numbers, footage.pick(numbers), shown)
        score, kept = _judge(progress(pairs, len(numbers), "judging the pictures"), numbers)
    kept = kept if setup.has_pictures else {}
    comparison = Comparison(footage, setup, run, score, {pair.number for pair in kept.values()})
    peers = comparison.results(progress) if setup.compare else {}
    moments = [_moment(title, pair, peers) for title, pair in kept.items()]
    picture = overview(next(iter(kept.values())).shown) if kept else b""
    for key, result in peers.items():  # A sweep holds many measurements.
        peers[key] = result._replace(trial=result.trial._replace(pictures={}, frames=()))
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


def _moment(title: str, pair: _Pair, peers: dict[str, PeerResult]) -> Moment:
    theirs = {
        PEERS[key].name: result.trial.pictures[pair.number]
        for key, result in peers.items()
        if key != X264_SSIM.key
    }
    return Moment(title, pair.original.timestamp, details(pair.original, pair.shown, theirs))
