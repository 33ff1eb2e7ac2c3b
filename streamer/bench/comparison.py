"""The peers' turn: they code the frames that we showed, at the quality that we showed them."""

import logging
import math
import os
import threading
from collections.abc import Callable, Collection, Iterable, Iterator
from concurrent.futures import CancelledError, Future
from functools import partial
from typing import NamedTuple

import av

from codec import Frame
from streamer.bench import rtp
from streamer.bench.channel import NetworkPath
from streamer.bench.footage import Footage
from streamer.bench.judging import Score
from streamer.bench.peer_run import frames_to_spare, run_peer
from streamer.bench.peers import JPEG, PEERS, X264, X264_SSIM, Peer
from streamer.bench.progress import Progress
from streamer.bench.run import Run
from streamer.bench.spool import Spool
from streamer.bench.sweep import Setup
from streamer.bench.timing import Timing, time_run
from streamer.bench.trials import Trial, match, try_setting
from streamer.link.delivery.budget import Budget
from streamer.runtime.threads import Worker

MOST_THREADS = 4  # Each holds an encoder.

log = logging.getLogger(__name__)


class PeerResult(NamedTuple):
    trial: Trial
    wire_bytes: float
    return_bytes: int | None = None
    timing: Timing | None = None  # If it crossed the same link as we did.


class Comparison:
    """The pictures of the `kept` frames stay in each trial."""

    def __init__(
        self, footage: Footage, setup: Setup, run: Run, score: Score, kept: Collection[int]
    ) -> None:
        self._footage, self._setup, self._run, self._score = footage, setup, run, score
        self._kept, self._budget = kept, Budget(setup.settings.latency or 0)
        # Of a real link, a model can be given only this much.
        self._path = setup.emulated or NetworkPath(delay=run.least_delay, loss=run.loss)
        self._is_abandoned = threading.Event()

    def results(self, progress: Progress) -> dict[str, PeerResult]:
        """By the peers' keys. Each has the tuning that needs the fewest bytes."""
        peers = [X264] if math.isnan(self._score.ssim) else [X264, X264_SSIM]
        peers += [*(PEERS[key] for key in self._setup.peers), JPEG]
        interval = self._run.footage_seconds / len(self._score.errors)
        delay = frames_to_spare(self._budget, self._path, interval)
        with Worker("peer", min(os.cpu_count() or 1, MOST_THREADS)) as threads:
            try:
                searches = [
                    (peer, [threads.submit(self._search, peer, t) for t in peer.tunings(delay)])
                    for peer in peers
                ]
                waiting = progress(searches, len(searches), "coding with the other encoders")
                results = {peer.key: self._best(peer, trials) for peer, trials in waiting}
            finally:  # After Ctrl-C, the threads must not go on for minutes.
                self._is_abandoned.set()
        return {key: result for key, result in results.items() if result}

    def _best(self, peer: Peer, trials: list[Future[Trial]]) -> PeerResult | None:
        try:
            trial = min((each.result() for each in trials), key=lambda each: each.frame_bytes)
        except av.FFmpegError as error:  # As for a picture that is too small for it.
            log.warning("%s cannot code %s: %s", peer.name, self._footage.label, error.strerror)
            return None
        if peer is JPEG:  # It crosses no link, and each loss costs it one resend.
            mean = sum(rtp.wire_bytes(frame.size) for frame in trial.frames) / len(trial.frames)
            return PeerResult(trial, mean * len(self._score.errors) / (1 - self._run.loss))
        run = run_peer(trial.frames, self._run, self._path, self._setup.seed, self._budget)
        timing = time_run(run) if self._setup.emulated else None
        return PeerResult(trial, run.wire.total, run.return_bytes, timing)

    def _search(self, peer: Peer, tuning: str) -> Trial:
        if peer is not JPEG:
            shown = list(self._score.errors)
            return self._matched(peer, tuning, shown, partial(self._footage.pick, shown))
        few = sorted({*self._score.sampled, *self._kept})  # Its frames stand alone.
        with Spool[Frame]() as stills:
            stills.extend(self._unless_abandoned(self._footage.pick(few)))
            return self._matched(peer, tuning, few, lambda: stills)

    def _matched(
        self, peer: Peer, tuning: str, numbers: list[int], read: Callable[[], Iterable[Frame]]
    ) -> Trial:
        def attempt(setting: float) -> Trial:
            frames = zip(numbers, self._unless_abandoned(read()), strict=True)
            return try_setting(peer, setting, frames, self._score.sampled, self._kept, tuning)

        target = peer.measure(self._score.psnr, self._score.ssim)
        return match(peer, target, attempt, peer.first_guess(self._run.quality, tuning))

    def _unless_abandoned(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        for frame in frames:
            if self._is_abandoned.is_set():
                raise CancelledError
            yield frame
