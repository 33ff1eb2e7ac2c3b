"""The cameras that a receiver knows, whether or not they are there, and the events they make."""

import threading
import time
from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, field, replace
from math import inf

from codec import Frame
from codec.open_decoder import OpenDecoder
from streamer.errors import StreamerError
from streamer.events.stream import EventStream
from streamer.events.visits import CHOOSING, Sighting, Visits
from streamer.link.video.statistics import Meter, Statistics
from streamer.link.wire.records import RateRequest
from streamer.runtime.threads import Task, describe
from streamer.services.demand.remotes import RemoteControls
from streamer.services.health.condition import Condition
from streamer.services.health.register import Register, Remembered
from streamer.services.roster import Roster

# In seconds.
REVIEW_INTERVAL = 0.5
SAVE_INTERVAL = 300.0  # While nothing changes but the time at which each was last heard.


@dataclass
class _Camera:
    condition: Condition
    visits: Visits = field(default_factory=Visits)
    kept_rate: RateRequest = field(default_factory=RateRequest)

    @property
    def remembered(self) -> Remembered:
        condition = self.condition
        is_online = condition.was_well if condition.is_online is None else condition.is_online
        return Remembered(condition.heard_at, is_online, condition.faults, self.kept_rate)


class _Sink:
    def __init__(self, visits: Visits, wake: Callable[[], None]) -> None:
        self._visits, self._wake = visits, wake

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        if self._visits.note_live(frame, time.monotonic()):
            self._wake()

    def close(self, ended: bool) -> None:
        pass


class Cameras:
    """An outlet, with a thread of its own while it is entered. Any thread may call any method.

    `heard` gives the link's figures, of the cameras that have connected in this run. The
    `register` has those of earlier runs, of which some may be `forgotten` now.
    """

    def __init__(
        self,
        heard: Callable[[], Sequence[Statistics]],
        controls: RemoteControls,
        events: EventStream,
        register: Register | None,
        forgotten: Container[str],
        warn: Callable[[str], None],
    ) -> None:
        self._heard, self._controls, self._events = heard, controls, events
        self._register, self._warn = register, warn
        self._roster = Roster(
            lambda name: _Camera(Condition(name, time.monotonic())),
            may_forget=lambda camera: not camera.condition.has_session,
        )
        self._wake, self._is_closing = threading.Event(), False
        self._task = Task("events", self._run, self._note_failure)
        self._saved, self._saved_at = register.read() if register else {}, time.monotonic()
        for name, remembered in self._saved.items():
            if name not in forgotten:
                self._restore(name, remembered)

    def __enter__(self) -> None:
        self._task.start()

    def __exit__(self, *exception: object) -> None:
        self.stop()
        self._task.join()

    def stop(self) -> None:
        """After the link's thread has ended. Visits that are under way are still told of."""
        self._is_closing = True
        self._wake.set()

    def when_stopped(self, action: Callable[[], None]) -> None:
        self._task.outcome.add_done_callback(lambda _: action())

    def condition(self, name: str) -> Condition:
        """Called at the start of each session."""
        return self._roster.admit(name).condition

    def open(self, name: str) -> _Sink:
        return _Sink(self._roster.admit(name).visits, self._wake.set)

    def note_end(self, name: str) -> None:
        if camera := self._roster.get(name):
            camera.condition.has_ended = True

    def note_late(self, name: str, frame: Frame | None, clock: float) -> None:
        """Each frame that fills a gap, and None at the end of each answer."""
        if (camera := self._roster.get(name)) and self._events.is_heard:
            now = time.monotonic()
            if sighting := camera.visits.note_late(frame, clock, now):
                self._tell_visit(name, sighting, now)

    def statistics(self, *, remembered: bool = True) -> list[Statistics]:
        """By name. Cameras that are `remembered` have not connected in this run."""
        heard, found = {each.name: each for each in self._heard()}, []
        for condition in (camera.condition for camera in self._roster):
            if (figures := heard.get(condition.name)) is None and remembered:
                figures = Meter(condition.name).read(False, 0)
            if figures is not None:
                found.append(replace(figures, faults=dict(condition.faults)))
        return sorted(found, key=lambda each: each.name)

    def heard_at(self, name: str) -> float | None:
        return camera.condition.heard_at if (camera := self._roster.get(name)) else None

    def is_online(self, name: str) -> bool | None:
        """As the events have it, so that a short silence does not count."""
        return camera.condition.is_online if (camera := self._roster.get(name)) else None

    def moved_at(self, name: str) -> float:
        return camera.visits.moved_at if (camera := self._roster.get(name)) else -inf

    def set_rate(self, name: str, rate: RateRequest, *, keep: bool) -> None:
        """With `keep` it outlasts this run. Otherwise any rate that was kept is dropped."""
        rate.check()
        camera = self._roster.known(name)
        self._controls.request_rate(name, rate)
        camera.kept_rate = rate if keep else RateRequest()

    def forget(self, name: str) -> None:
        """With its rate and its faults. Its recordings stay."""
        if self._roster.known(name).condition.has_session:
            raise StreamerError(f"{name!r} is connected, or was until a few seconds ago")
        self._roster.forget(name)
        self._controls.roster.forget(name)

    def _restore(self, name: str, remembered: Remembered) -> None:
        camera = self._roster.admit(name)
        camera.condition.heard_at, camera.condition.faults = remembered.heard_at, remembered.faults
        camera.condition.was_well = remembered.is_online and not remembered.faults
        camera.kept_rate = self._controls.roster.admit(name).rate = remembered.rate

    def _run(self) -> None:
        review_at = -inf
        while not self._is_closing:
            if (now := time.monotonic()) >= review_at:
                self._review(now)
                review_at = now + REVIEW_INTERVAL
            self._tell_visits(now)
            due_at = min(review_at, *(camera.visits.due_at for camera in self._roster), inf)
            self._wake.wait(max(0, due_at - time.monotonic()))
            self._wake.clear()
        self._tell_visits(time.monotonic() + CHOOSING)
        self._review(time.monotonic())
        self._save(inf)

    def _tell_visits(self, until: float) -> None:
        for camera in self._roster:
            for sighting in camera.visits.take_due(until):
                self._tell_visit(camera.condition.name, sighting, time.monotonic())

    def _tell_visit(self, name: str, sighting: Sighting, now: float) -> None:
        self._events.tell_visit(name, sighting, time.time() - (now - sighting.seen_at))

    def _review(self, now: float) -> None:
        date = time.time()
        for figures in self.statistics():
            if (camera := self._roster.get(name := figures.name)) is None:
                continue
            for news in camera.condition.review(figures, self._controls.rate(name).fps, now, date):
                if news.is_logged:
                    self._warn(news.text)
                self._events.tell(news.kind, name, news.text, date, is_routine=news.is_routine)
        self._save(now)

    def _save(self, now: float) -> None:
        def lasting(cameras: dict[str, Remembered]) -> dict[str, Remembered]:
            return {name: each._replace(heard_at=None) for name, each in cameras.items()}

        cameras = {camera.condition.name: camera.remembered for camera in self._roster}
        is_due = now >= self._saved_at + SAVE_INTERVAL or lasting(cameras) != lasting(self._saved)
        if self._register and is_due and cameras != self._saved:
            self._register.save(cameras)
            self._saved, self._saved_at = cameras, now

    def _note_failure(self, error: BaseException) -> None:
        self._warn(f"events have stopped: {describe(error)}")
