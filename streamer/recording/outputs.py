"""Gives each camera that connects a worker to every output that can take it."""

import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from math import inf

from codec import Frame
from codec.frame import same_pixels
from codec.methods.adrc import Weights
from codec.open_decoder import OpenDecoder
from streamer.errors import RefusedError, StreamerError
from streamer.media.writers.pattern import NAME, is_url
from streamer.recording.creator import Creator
from streamer.recording.destination import Destination, StandardOutput
from streamer.recording.expiry import Expiry
from streamer.recording.files import Files
from streamer.recording.quota import Quota
from streamer.recording.republishing import Server
from streamer.recording.worker import OutputWorker
from streamer.runtime.closing import Closing
from streamer.runtime.text import duration
from streamer.runtime.threads import Task, describe

EXPIRY_TIMEOUT = 5.0  # Seconds that closing waits for a disk from which segments are being removed.


class _Camera:
    def __init__(self, workers: list[OutputWorker]) -> None:
        self._workers = workers
        self._last: Frame | None = None

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        last, size = self._last, frame.y.nbytes + frame.u.nbytes + frame.v.nbytes
        # A still scene's bundle of frames waits in the memory of one.
        if last and not decoder.changed.any() and same_pixels(frame, last):
            frame, size = replace(frame, y=last.y, u=last.u, v=last.v), 0
        self._last, now = frame, time.monotonic()
        for worker in self._workers:
            worker.write(frame, packet, decoder, size, now)

    def close(self, ended: bool) -> None:
        for worker in self._workers:
            worker.leave()


class Outputs(Closing):
    """An outlet. It checks its targets at once, and writes none before a frame comes.

    `segment` and `max_age` are in seconds, and `max_disk` in bytes. `owner` is the same in each run
    of a receiver, and tells its segments from another's. `alone` says that there is no other
    outlet: a camera that no output can take is then refused, and `stop` is called once all have
    failed for good.
    """

    def __init__(
        self,
        targets: Sequence[str],
        *,
        overwrite: bool = False,
        segment: float | None = None,
        max_disk: int | None = None,
        max_age: float | None = None,
        weights: Weights | None = None,
        notify: Callable[[str], None] = lambda line: None,
        owner: bytes = b"",
        alone: bool = True,
        stop: Callable[[], None] = lambda: None,
    ) -> None:
        creator, quota = Creator(overwrite), None
        expiry = Expiry(max_age, segment) if max_age and segment else None
        if expiry and expiry.segment != segment:
            segment = expiry.segment
            notify(f"segments are cut to {duration(segment)}, which is half of --max-age")
        if max_disk or expiry:
            option = "--max-disk" if max_disk else "--max-age"
            quota = Quota(max_disk or inf, notify, option, "shorten --segment", expiry)

        def destination(target: str) -> Destination:
            if target == "-":
                return StandardOutput()
            if is_url(target):
                return Server(target)
            return Files(target, creator, segment, quota, owner, notify)

        self._destinations = list(map(destination, targets))
        if len({each.identity for each in self._destinations}) < len(targets):
            raise StreamerError("the same --output is given twice")
        if segment is not None and not any(each.segment for each in self._destinations):
            raise StreamerError("--segment needs an --output that is a file")
        self._weights, self._notify, self._alone, self._stop = weights, notify, alone, stop
        self._workers: dict[tuple[Destination, str | None], OutputWorker] = {}
        self._retired: list[OutputWorker] = []  # Those that are still writing, or that failed.
        self._passed_over: set[tuple[Destination, str]] = set()
        self._closing = threading.Event()
        self._expiring = Task(
            "expiry",
            lambda: self._expire(expiry.interval if expiry else inf),
            lambda error: notify(f"--max-age has stopped: {describe(error)}"),
        )
        if expiry:
            self._expiring.start()

    @property
    def is_watched(self) -> bool:
        return any(each.is_watched for each in self._destinations)

    @property
    def archive(self) -> Files | None:
        """The output to look back in: the first of .fsv segments, or else of any .fsv."""
        files = (each for each in self._destinations if isinstance(each, Files))
        recordings = (each for each in files if each.takes_records)
        return min(recordings, key=lambda each: not each.segment, default=None)

    @property
    def failed(self) -> bool:
        """Whether an output let the user down, so that the command is to end with an error."""
        return any(worker.failed for worker in self._all_workers())

    def close(self) -> None:
        self._closing.set()
        self._expiring.join(EXPIRY_TIMEOUT)
        for worker in self._workers.values():
            worker.finish()
        try:
            for worker in self._all_workers():
                worker.join()
        finally:
            for destination in self._destinations:
                destination.close()

    def open(self, name: str) -> _Camera:
        workers = {each: self._worker(each, name) for each in self._destinations}
        free = [worker for worker in workers.values() if worker.camera is None]
        if self._alone and not free:
            raise RefusedError(f"its outputs are in use by another camera, and have no {NAME}")
        for destination, worker in workers.items():
            if worker.camera is None:
                worker.camera = name
            elif (destination, name) not in self._passed_over:
                self._passed_over.add((destination, name))
                self._notify(
                    f"{name!r} does not go to {destination.label}, which has no {NAME} "
                    f"and is in use by {worker.camera!r}"
                )
        self._retire_workers()
        return _Camera(free)

    def _expire(self, interval: float) -> None:
        while not self._closing.is_set():
            for destination in self._destinations:
                if isinstance(destination, Files):
                    destination.expire()
            self._closing.wait(interval)

    def _worker(self, destination: Destination, name: str) -> OutputWorker:
        key = destination, name if destination.per_camera else None
        if key not in self._workers:
            self._workers[key] = OutputWorker(
                destination, self._weights, self._notify, self._note_death
            )
        elif destination.per_camera:  # They stay in the order of their last use.
            self._workers[key] = self._workers.pop(key)
        return self._workers[key]

    def _all_workers(self) -> list[OutputWorker]:
        return [*self._workers.copy().values(), *self._retired]

    def _retire_workers(self) -> None:
        """Names need not come back: a container has a new one each time."""
        self._retired = [worker for worker in self._retired if worker.is_running or worker.failed]
        absent = [key for key, worker in self._workers.items() if key[1] and worker.camera is None]
        for destination in self._destinations:
            for key in [key for key in absent if key[0] is destination][: -destination.max_absent]:
                self._retired.append(self._workers.pop(key))
                self._retired[-1].finish()

    def _note_death(self) -> None:
        dead = {each for (each, _), worker in self._workers.copy().items() if worker.is_dead}
        if self._alone and dead == set(self._destinations):
            self._stop()
