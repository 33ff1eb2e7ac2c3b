"""A camera and a receiver with their real wiring and real files, over the simulated link.

Only the sockets and the threads are stood in for: each worker runs its jobs at once.
"""

import errno
from collections import Counter
from concurrent.futures import Executor, Future
from dataclasses import dataclass, field, replace
from math import inf
from pathlib import Path
from types import SimpleNamespace

import pytest
from simulation import REDIAL_TIME, Simulation, _keeper

from codec import VideoFormat
from streamer.archive.library import Library
from streamer.archive.reading import PartReader
from streamer.events.visits import Visits
from streamer.link.wire.capabilities import Peer
from streamer.media.fsv.playback import Playback
from streamer.media.writers.target import Target
from streamer.receiver.services import Services
from streamer.recording import Outputs
from streamer.sender.camera import Camera, Driver
from streamer.sender.settings import SenderSettings
from streamer.services.backfill.card import Card
from streamer.services.backfill.recorder import CardRecorder
from streamer.services.backfill.transfer import Transfer

NAME = "gate"
EPOCH = 1_900_000_000.0


class Inline(Executor):
    """A job fails while the worker's name is in `failing`, and waits while it is in `stuck`."""

    def __init__(self, run, name):
        self._run, self._name, self._is_left_behind = run, name, False

    def shutdown(self, wait=True, *, cancel_futures=False):
        self._is_left_behind = True

    def submit(self, job, *arguments):
        outcome = Future()
        self._try(outcome, job, arguments)
        return outcome

    def _try(self, outcome, job, arguments):
        run = self._run
        if self._name in run.stuck:
            run.at(run.now + 1, self._try, outcome, job, arguments)
            return
        if self._is_left_behind:
            return
        try:
            if self._name in ("card reader", "backfill"):
                run.fail_if_told(self._name)
            if self._name == "backfill":
                run.drain_outputs()
            outcome.set_result(job(*arguments))
        except Exception as error:
            outcome.set_exception(error)


@dataclass
class Deployment(Simulation):
    """Its frames are in `offered`, with their side data. Close it, or call `finish`."""

    folder: Path = None
    options: dict = field(default_factory=dict)  # More of the sender's settings.
    segment: float = 15
    max_disk: int = None
    sender_offers: tuple = None  # If given, each end is told only these of the other's.
    receiver_offers: tuple = None

    def __post_init__(self):
        self.news, self.offered, self.fetched = [], [], Counter()
        self.visits, self.sightings = Visits(), []
        self.failing, self.stuck, self.full = set(), set(), set()
        self.camera = self.services = self._session = None
        self.clock, self.sessions = EPOCH, 0
        self._advance_at, self._is_woken, self._is_wanted = inf, False, False
        self._patches = pytest.MonkeyPatch()
        self._patch()
        super().__post_init__()

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.close()

    def play(self, frames):
        """Returns the camera's history at the receiver, once the sender would have exited."""
        for frame in frames:
            self.at(frame.timestamp, self._offer, frame)
        self.until(frames[-1].timestamp)
        return self.finish()

    def until(self, moment):
        self.at(moment, list)
        while self.next_at() <= moment:
            self.step()

    def finish(self, patience=600):
        if frame := self.camera.release():
            self.outbound.offer(frame, self.now)
        deadline, finished = self.now + patience, None
        while not (finished and finished.done()):
            assert self.now < deadline, "the sender would never exit"
            if not finished and self._connected and self.outbound.settled:
                finished = self.camera.backfill.finish()
            self.step(hurry_at=0)
        self.is_whole = finished.result()
        self.until(self.now + 1 + self.latency)
        self.close()
        return self.history()

    def history(self, folder="rec"):
        self.drain_outputs()
        (library := Library(self.folder / folder)).refresh()
        return library.history(NAME)

    def close(self):
        self.failing, self.stuck = set(), set()
        if self.camera:
            self.camera.close(self.now)
        self._stop_receiver()
        self.camera = None
        self._patches.undo()

    def look(self, start, end):
        return self.services.archive.closer_look(NAME, (self.clock + start, self.clock + end))

    def want(self, is_wanted):
        self._is_wanted = is_wanted

    def set_clock(self, clock):
        self.clock = clock

    def restart_sender(self, power_cut=False, down=REDIAL_TIME, **options):
        if power_cut:  # Nothing more reaches the card, and its files are left open.
            card = self.camera._recorder.card
            if card._open:
                card._open[1]._file.close()
            card._files.close()
        else:
            self.camera.close(self.now)
        self.options |= options
        self._start_sender()
        self.disconnect(down)

    def restart_receiver(self, down=REDIAL_TIME):
        self._stop_receiver()
        self.disconnect(down)

    def disconnect(self, seconds):
        """The session ends, and the next begins so much later."""
        self._connection += 1
        self._connected = False
        self._end_session()
        self._start_receiver()
        self.at(self.now + seconds, self._connect, self._connection)

    def fail_if_told(self, worker):
        if worker in self.failing:
            raise RuntimeError(f"an error in {worker}")

    def drain_outputs(self):
        for worker in self.outputs._all_workers() if self.services else ():
            assert worker.drain(20)

    def write(self, frame, packet, decoder):
        super().write(frame, packet, decoder)
        self._sink.write(frame, packet, decoder)
        self.visits.note_live(frame, self.now)
        self.sightings += self.visits.take_due(self.now)
        if self.full or self.max_disk:
            self.drain_outputs()

    def next_at(self):
        due = self.now if self._is_woken else self._advance_at
        return max(self.now, min(super().next_at(), due))

    def step(self, hurry_at=inf):
        is_woken, self._is_woken = self._is_woken, False
        if is_woken:
            self.at(self.now, list)
        super().step(hurry_at)
        if self.services and (is_woken or self.now >= self._advance_at):
            self._advance_at = self.services.advance(self.now)

    def _note_filled(self, name, frame, clock):
        self.sightings += filter(None, [self.visits.note_late(frame, clock, self.now)])

    def _wake(self, name=None):
        self._is_woken = True

    def _offer(self, frame):
        frame = replace(frame, format=VideoFormat(start_time=self.clock))
        self._last = self._sources[round(frame.timestamp, 4)] = frame
        if live := self.camera.admit(frame, self.now):
            self.outbound.offer(live, self.now)
        if "keep_age" in self.options:
            self.camera.tick(self.now)
        is_wanted = not self.outbound.services.is_idle
        self.offered.append((self.camera._recorder.reel.name, frame.timestamp, is_wanted))

    def _start_sender(self):
        rate = {"bitrate": self.cap, "quality": self.quality, "latency": self.latency or None}
        settings = SenderSettings(**{"keep": self.folder / "card"} | rate | self.options)
        driver = Driver(
            self._wake,
            lambda quality, cap: self.outbound.set_rate(quality, cap, self.now),
            lambda: self._connected,
            lambda name: Inline(self, name),
        )
        keep = _keeper(self._sender_cache)
        self.camera = Camera(NAME, settings, driver, keep=keep, observe=self.observe)
        self.outbound = self.camera.outbound
        self.encoder = self.outbound.encoder

    def _connect(self, connection):
        if connection != self._connection:
            return
        if self.services is None:
            pattern = str(self.folder / "rec/{name}/%Y%m%d-%H%M%S.fsv")
            limits = {"segment": self.segment, "max_disk": self.max_disk}
            self.outputs = Outputs([pattern], notify=self.news.append, **limits)
            files, make_worker = self.outputs.archive, lambda name: Inline(self, name)
            self.services = Services(
                self._wake,
                self.news.append,
                files,
                make_worker=make_worker,
                on_filled=self._note_filled,
            )
            self.services.demand.wants = lambda name: self._is_wanted
        self._session, self._sink = self.services.for_camera(NAME), self.outputs.open(NAME)
        offers = self.sender_offers or self.outbound.services.offers
        self._session.start_session(Peer.of(self.level, b"", offers), self.now)
        self.sessions += 1
        super()._connect(connection)

    def _peer(self):
        return Peer.of(self.level, b"", self.receiver_offers or self._session.offers)

    def _receiver_services(self):
        return self._session

    def _clock(self):
        return self.now

    def _end_session(self):
        if self._session:
            self._session.end_session(self.now)
            self._sink.close(ended=False)
            self._session = None

    def _stop_receiver(self):
        self._end_session()
        if self.services:
            self.services.close(self.now)
            self.outputs.close()
            self.services, self._advance_at = None, inf

    def _patch(self):
        """Virtual time for the outputs, disks that can be full, and a count of what is fetched."""
        write, checked = Target.write, Transfer._checked

        def write_unless_full(target, data):
            if any(f"/{folder}/" in target._label for folder in self.full):
                raise OSError(errno.ENOSPC, "No space left on device")
            write(target, data)

        def count(transfer, side, timestamp):
            request = transfer._request
            self.fetched[request.reel, round(timestamp, 4), request.quality is not None] += 1
            return checked(transfer, side, timestamp)

        def fallible(kind, method, worker):
            real = getattr(kind, method)
            self._patches.setattr(kind, method, lambda *a: self.fail_if_told(worker) or real(*a))

        fallible(Card, "_write", "card")
        fallible(CardRecorder, "_code", "card encoder")
        self.clock_offset, clock = (
            0,
            SimpleNamespace(monotonic=lambda: self.now, time=lambda: self.clock + self.now),
        )
        for module in "worker", "files", "quota", "expiry":
            self._patches.setattr(f"streamer.recording.{module}.time", clock)
        self._patches.setattr("streamer.sender.camera._warn", self.news.append)
        self._patches.setattr("streamer.services.backfill.archive.CLOSE_TIMEOUT", 0)
        self._patches.setattr("streamer.services.backfill.server.CLOSE_TIMEOUT", 0)
        self._patches.setattr("os.fsync", lambda descriptor: None)
        self._patches.setattr(Target, "write", write_unless_full)
        self._patches.setattr(Transfer, "_checked", count)


def frames_of(parts):
    reader = PartReader([])
    frames = [played.frame for played in reader.read(parts)]
    assert not reader.faults
    return frames


def stored(folder):
    """The frames in all files, as often as they are there."""
    frames = []
    for path in folder.rglob("*.fsv"):
        with Playback(path) as playback:
            frames += (played.frame for played in playback)
    return frames
