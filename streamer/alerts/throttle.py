"""Turns a busy road or a flapping link into a few messages. What must wait is merged, not lost."""

from dataclasses import dataclass, field, replace
from math import inf

from streamer.events.event import Event

# So many messages at once, and the seconds in which one more is earned. Both limits hold.
LIMITS = (3, 120.0), (20, 3600.0)


@dataclass
class _Topic:
    full_at: list[float] = field(default_factory=lambda: [-inf] * len(LIMITS))  # By limit.
    held: Event | None = None  # The newest.
    merged: int = 0

    @property
    def due_at(self) -> float:
        pairs = zip(self.full_at, LIMITS, strict=True)
        return max(full_at - (burst - 1) * interval for full_at, (burst, interval) in pairs)

    def spend(self, now: float) -> None:
        pairs = zip(self.full_at, LIMITS, strict=True)
        self.full_at = [max(full_at, now) + interval for full_at, (_, interval) in pairs]


def _topic_of(event: Event) -> tuple[str, str]:
    """A camera's health is one topic, so the last message about it is always the true one."""
    if event.kind == "motion":
        return event.name, "late motion" if event.late else "motion"
    return event.name, "plan" if event.kind == "plan" else "health"


class Throttle:
    """It does no I/O, and is for one thread at a time."""

    def __init__(self) -> None:
        self._topics: dict[tuple[str, str], _Topic] = {}

    def admit(self, event: Event, now: float) -> list[Event]:
        """Returns the messages that may go now."""
        topic = self._topics.setdefault(_topic_of(event), _Topic())
        topic.held, topic.merged = event, topic.merged + (topic.held is not None)
        return self.release(now)

    def release(self, now: float, *, is_last: bool = False) -> list[Event]:
        """Those that have waited long enough, or at the end all."""
        due = []
        for key, topic in list(self._topics.items()):
            if topic.held and (is_last or now >= topic.due_at):
                due.append(_summary(topic.held, topic.merged))
                topic.held, topic.merged = None, 0
                topic.spend(now)
            elif not topic.held and now >= max(topic.full_at):
                del self._topics[key]
        return due


def _summary(newest: Event, merged: int) -> Event:
    if not merged:
        return newest
    what = "visit" if newest.kind == "motion" else "change"
    others = f"{merged:,} more {what}{'s' * (merged > 1)} since the last message"
    return replace(newest, text=f"{newest.text} ({others})")
