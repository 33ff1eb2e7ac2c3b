"""The receiver's side: one camera's condition, and the news that a change in it makes."""

from collections.abc import Iterator
from math import inf
from typing import NamedTuple

from streamer.link.delivery.service import Service
from streamer.link.video.statistics import Statistics
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.records import Component, Health, HealthAck, LaneRecord
from streamer.runtime.text import duration, size
from streamer.services.health.stall import StallTimer

# All in seconds.
OFFLINE_AFTER = 10.0  # Of silence. Mobile links often pause for less.
STEADY = 5.0  # For which a camera with no picture must be heard, or a fault stay away.
PLAN_HOLDS_BACK = 10.0  # For which its plan must limit a camera before that is news.

NEARLY_SPENT = 0.9  # Of a plan's allowance.
MAX_WORDINGS = 4  # That are told of one fault, whose cause may keep changing.

_STALLED = "it is connected, but sends no picture"


class News(NamedTuple):
    kind: str
    text: str
    is_routine: bool = False  # It only confirms what was last said, so nobody need be disturbed.
    is_logged: bool = True  # Unless the link's own lines say as much.


class Condition(Service):
    """The link's thread brings the camera's reports, and one other thread calls `review`."""

    offers = frozenset({Capability.HEALTH})

    def __init__(self, name: str, now: float) -> None:
        self.name = name
        self.faults: dict[str, str] = {}
        """The last that the camera told of. They stand while it is away."""
        self.is_online: bool | None = None
        """As the news has it. None until there has been any."""
        self.was_well = False
        """Whether an earlier run of the receiver left it online, and with no fault."""
        self.heard_at: float | None = None
        """In Unix time."""
        self.has_session = self.has_ended = False
        self._reports_health, self._acks = True, list[LaneRecord]()
        self._has_reported = False  # In this run. Faults from an earlier one may have passed.
        self._stall, self._frames = StallTimer(), 0
        self._sessions = self._sessions_seen = 0
        self._heard_since, self._silent_since = inf, now
        self._told: dict[str, set[str]] = {}  # The wordings of each fault that has not passed.
        self._faulty_at: dict[str, float] = {}
        self._plan_used, self._held_since, self._plan_news = 0, inf, set[str]()

    def start_session(self, peer: Peer, now: float) -> None:
        self.has_session, self.has_ended, self._acks = True, False, []
        self._sessions += 1
        self._reports_health = peer.can(Capability.HEALTH)

    def handle_record(self, record: LaneRecord, now: float) -> None:
        if isinstance(record, Health):
            self.faults, self._acks = record.faults, [HealthAck(record.number)]
            self._has_reported = True

    def poll(self, now: float, *, is_heard: bool, has_room: bool) -> list[LaneRecord]:
        acks, self._acks = self._acks, []
        return acks

    def end_session(self, now: float) -> None:
        self.has_session = False

    def review(self, camera: Statistics, fps: float | None, now: float, date: float) -> list[News]:
        """`fps` is any rate that the receiver has asked for, and `date` is Unix time."""
        has_picture, self._frames = camera.frames > self._frames, camera.frames
        if not self._reports_health and (camera.connected or has_picture):
            is_stalled = self._stall.check(has_picture, camera.limit, fps, now)
            self.faults = {Component.SOURCE.value: _STALLED} if is_stalled else {}
            self._has_reported = True
        if camera.connected or has_picture:
            self._heard_since, self._silent_since = min(self._heard_since, now), now
        else:
            self._heard_since = inf
            self._stall.pause(now)
        if camera.connected or self._sessions != self._sessions_seen:  # A call may be brief.
            self.heard_at, self._sessions_seen = date, self._sessions
        return [
            *self._arrival(has_picture, now),
            *self._fault_news(camera.connected, now),
            *self._plan_news_of(camera, now),
            *self._departure(camera.connected, now, date),
        ]

    def _arrival(self, has_picture: bool, now: float) -> Iterator[News]:
        if self.is_online or not (has_picture or now >= self._heard_since + STEADY):
            return
        is_first, self.is_online = self.is_online is None, True
        # While its source is at fault, the mending of that will be the news.
        if not (self._has_reported and Component.SOURCE in self.faults):
            self._told.pop(Component.SOURCE, None)
            text = f"{self.name!r} is {'online' if is_first else 'online again'}"
            yield News("online", text, is_first and self.was_well, is_logged=not is_first)

    def _departure(self, is_connected: bool, now: float, date: float) -> Iterator[News]:
        is_gone = self.has_ended or now >= self._silent_since + OFFLINE_AFTER
        if is_connected or self.is_online is False or not is_gone:
            return
        was_online, self.is_online = self.is_online, False
        if self.has_ended:
            cause = "its sender was stopped, or has ended its stream"
        else:
            cause = f"it has not been heard for {duration(max(0, date - (self.heard_at or date)))}"
        if was_online or not self._told:  # One that only called to say what is wrong has said it.
            yield News(
                "offline", f"{self.name!r} is offline: {cause}", is_logged=not self.has_ended
            )

    def _fault_news(self, is_connected: bool, now: float) -> Iterator[News]:
        faults = self.faults if self._has_reported else {}
        for component, words in faults.items():
            self._faulty_at[component] = now
            told = self._told.setdefault(component, set())
            if words not in told and len(told) < MAX_WORDINGS:
                told.add(words)
                kind = "plan" if component == Component.PLAN else "fault"
                yield News(kind, f"{self.name!r} has a fault: {words}")
        for component in self._told.keys() - faults.keys():
            if not is_connected:
                self._faulty_at[component] = now
            elif now >= self._faulty_at[component] + STEADY:
                del self._told[component]
                kind = "plan" if component == Component.PLAN else "online"
                yield News(kind, f"{self.name!r} has no more trouble with its {component}")

    def _plan_news_of(self, camera: Statistics, now: float) -> Iterator[News]:
        """Each is said once in a period."""
        used, allowance = camera.plan_used_bytes, camera.plan_allowance_bytes
        if used is None or not allowance or not camera.connected:
            self._held_since = inf
            return
        if used < self._plan_used / 2:  # It has been renewed.
            self._plan_news.clear()
        self._plan_used = used
        self._held_since = min(self._held_since, now) if camera.limit == "plan" else inf
        for words, is_so in (
            ("is held back by its data plan", now >= self._held_since + PLAN_HOLDS_BACK),
            ("has nearly spent its data plan", used >= NEARLY_SPENT * allowance),
        ):
            if is_so and words not in self._plan_news:
                self._plan_news.add(words)
                yield News("plan", f"{self.name!r} {words}: {size(used)} of {size(allowance)} used")
