"""The one stream of events: it makes each, and hands it to all who listen."""

from collections.abc import Callable
from typing import Protocol
from urllib.parse import quote

from codec.methods.adrc import Weights
from streamer.archive.dates import local, show
from streamer.events.event import Event
from streamer.events.picture import jpeg_of
from streamer.events.visits import Sighting

CLOCK_TOLERANCE = 60.0  # Seconds. A camera's clock that is further from ours is taken to be wrong.


class Subscriber(Protocol):
    def put(self, event: Event) -> None:
        """It must not block."""


class EventStream:
    """The `program` gets every event. `alerts` reach people, and are spared the routine ones.

    `page` gives the viewer's address, if that is known.
    """

    def __init__(
        self,
        program: Subscriber | None,
        alerts: Subscriber | None,
        weights: Weights | None,
        page: Callable[[], str | None],
        *,
        has_timeline: bool,
    ) -> None:
        self._alerts = alerts
        self._everyone = [each for each in (program, alerts) if each is not None]
        self._weights, self._page, self._has_timeline = weights, page, has_timeline

    @property
    def is_heard(self) -> bool:
        return bool(self._everyone)

    def tell(self, kind: str, name: str, text: str, date: float, *, is_routine: bool) -> None:
        event = Event(kind=kind, name=name, time=local(date), text=text, url=self._link(name))
        for subscriber in self._everyone:
            if not (is_routine and subscriber is self._alerts):
                subscriber.put(event)

    def tell_visit(self, name: str, sighting: Sighting, arrival: float) -> None:
        """`arrival` is when its first frame came, in Unix time. The timeline has its own date."""
        date = moment = arrival if sighting.date is None else sighting.date
        if sighting.is_late:
            text = f"Motion at {name!r} on {show(date)}, reported late from its card"
        else:
            text = f"Motion at {name!r}"
            date = date if abs(date - arrival) < CLOCK_TOLERANCE else arrival
        event = Event(
            kind="motion",
            name=name,
            time=local(date),
            text=text,
            jpeg=jpeg_of(sighting.frame, self._weights),
            late=sighting.is_late,
            url=self._link(name, moment + sighting.lead),
        )
        for subscriber in self._everyone:
            subscriber.put(event)

    def _link(self, name: str, moment: float | None = None) -> str | None:
        if (page := self._page()) is None:
            return None
        place = f"#camera={quote(name, safe='')}"
        if moment is None or not self._has_timeline:
            return page + place
        return f"{page}past{place}&time={moment:.3f}"
