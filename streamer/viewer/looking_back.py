"""The answers behind the page's timeline. Dates are Unix times."""

import asyncio
import math
from bisect import bisect_left
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import asdict
from typing import Protocol

from aiohttp import web

from codec.methods.adrc import Weights
from streamer.archive.history import History, Part
from streamer.archive.library import Library
from streamer.archive.reading import between
from streamer.errors import StreamerError
from streamer.runtime.spans import GAP, Span, intersect, overlapping, union
from streamer.runtime.threads import Worker
from streamer.viewer.connections import Connections
from streamer.viewer.export import LONGEST, Exports
from streamer.viewer.looks import Looks
from streamer.viewer.queries import camera_of, disposition, number_of
from streamer.viewer.rendering import WIDTHS
from streamer.viewer.replay import BusyError, Moment, Replay

DETAIL = 2000  # A window has at most so many spans of a kind. Those nearer than that are joined.
LISTED_EVENTS = 60
READING_TIME = 0.4  # Seconds that an answer waits for files that have not been read yet.


class Archive(Protocol):
    library: Library

    def coming(self, name: str) -> list[Span]: ...

    def why_no_look(self, name: str) -> str | None: ...

    def why_looks_wait(self, name: str) -> str | None: ...

    def closer_look(self, name: str, dates: Span) -> Future[None]: ...


class LookingBack:
    def __init__(
        self, archive: Archive | None, connections: Connections, weights: Weights | None
    ) -> None:
        self._archive, self._connections, self._looks = archive, connections, Looks()
        self._reader = Worker("viewer-index")
        # Apart, so that a click never waits for a row of thumbnails.
        self._player, self._thumbnails = Replay(weights), Replay(weights)
        self._exports = Exports(weights)

    def close(self) -> None:
        self._reader.shutdown(cancel_futures=True)
        for each in self._player, self._thumbnails, self._exports:
            each.close()

    async def cameras(self, request: web.Request) -> web.Response:
        if self._archive is None:
            return web.json_response({"cameras": None})
        library = self._archive.library

        def names() -> list[str]:
            library.refresh(READING_TIME)
            return library.cameras

        return web.json_response({"cameras": await asyncio.wrap_future(self._reader.submit(names))})

    async def timeline(self, request: web.Request) -> web.Response:
        """With no `end`, the window ends where the recording does."""
        length, end = number_of(request, "length"), number_of(request, "end", math.inf)
        history = await self._history(request, refresh=True)
        answer = self._reader.submit(self._describe, history, max(length, 1), end)
        return web.json_response(await asyncio.wrap_future(answer))

    async def event(self, request: web.Request) -> web.Response:
        """The first after a date, or with a negative `step` the last before it."""
        date, step = number_of(request, "date"), number_of(request, "step")
        events = (await self._history(request)).events
        place = bisect_left(events, date, key=lambda event: event[0]) - (step < 0)
        return web.json_response({"event": events[place] if 0 <= place < len(events) else None})

    async def picture(self, request: web.Request) -> web.Response:
        date, width = number_of(request, "date"), number_of(request, "width", 0)
        history = await self._history(request)
        try:
            if width:
                fitting = next((each for each in WIDTHS if each >= width), WIDTHS[-1])
                return _jpeg(await self._player.moment(history, date, fitting))
            return _jpeg(await self._thumbnails.thumbnail(history, date))
        except BusyError:
            raise web.HTTPServiceUnavailable(text="Too many pictures are waiting.\n") from None

    async def span(self, request: web.Request) -> web.Response:
        """Whether it can be saved, and how much of it is recorded. A download shows no errors."""
        _, parts = await self._parts_to_save(request)
        self._exports.check_room()
        recorded = union((part.dates for part in parts), GAP)
        return web.json_response({"seconds": sum(end - start for start, end in recorded)})

    async def video(self, request: web.Request) -> web.StreamResponse:
        camera, parts = await self._parts_to_save(request)
        response = web.StreamResponse(headers={"Content-Type": "video/mp4"})
        start = min(part.dates[0] for part in parts)
        response.headers["Content-Disposition"] = disposition(request, camera, start, ".mp4")
        if request.method != "HEAD":
            with self._connections.watching(request):
                await self._exports.send(request, response, parts)
        return response

    async def saved(self, request: web.Request) -> web.Response:
        outcome = self._exports.outcomes.get(request.query.get("ticket", ""))
        return web.json_response(outcome and asdict(outcome))

    async def _parts_to_save(self, request: web.Request) -> tuple[str, list[Part]]:
        dates = number_of(request, "start"), number_of(request, "end")
        if not 0 < dates[1] - dates[0] <= LONGEST:
            raise web.HTTPBadRequest(
                text=f"A span to save lasts {LONGEST / 3600:g} hours at most.\n"
            )
        history = await self._history(request, refresh=True)
        if not (parts := between(history, dates)):
            raise web.HTTPNotFound(text="Nothing is recorded of that time.\n")
        return history.camera, parts

    async def closer_look(self, request: web.Request) -> web.Response:
        dates = number_of(request, "start"), number_of(request, "end")
        try:
            name = camera_of(request)
            self._looks.add(name, dates, self._present().closer_look(name, dates))
        except (StreamerError, ValueError) as error:
            raise web.HTTPConflict(text=f"{error}\n") from None
        return web.Response(status=202)

    def _present(self) -> Archive:
        if self._archive is None:
            raise web.HTTPNotFound(text="This receiver has no .fsv output to look back in.\n")
        return self._archive

    async def _history(self, request: web.Request, *, refresh: bool = False) -> History:
        library, name = self._present().library, camera_of(request)

        def read() -> History:
            if refresh:
                library.refresh(READING_TIME)
            history = library.history(name)
            _ = history.events  # They are worked out here, and not on the event loop.
            return history

        return await asyncio.wrap_future(self._reader.submit(read))

    def _describe(self, history: History, length: float, end: float) -> dict[str, object]:
        def shown(spans: Sequence[Span]) -> list[Span]:
            joined = union(intersect([(end - length, end)], spans), length / DETAIL)
            return [(round(first, 3), round(last, 3)) for first, last in joined]

        archive, spans = self._present(), history.spans
        extent = (spans[0][0], spans[-1][1]) if spans else None
        if end == math.inf:
            end = extent[1] if extent else 0
        events = overlapping(history.events, (end - length, end))
        return {
            "extent": extent,
            "end": end,
            "recorded": shown(spans),
            "missing": shown([gap[:2] for gap in history.gaps if not gap.is_final]),
            "final": shown([gap[:2] for gap in history.gaps if gap.is_final and not gap.is_lost]),
            "lost": shown([gap[:2] for gap in history.gaps if gap.is_lost]),
            "coming": shown(
                union([*archive.coming(history.camera), *self._looks.waiting(history)])
            ),
            "idle": shown(history.idle),
            "closer": shown(history.closer),
            "motion": shown(events),
            "events": events[-LISTED_EVENTS:],
            "count": len(events),
            "unread": archive.library.unread,
            "looks": self._looks.describe(history),
            "whyLooksWait": archive.why_looks_wait(history.camera),
            "whyNoLook": archive.why_no_look(history.camera),
        }


def _jpeg(moment: Moment | None) -> web.Response:
    if moment is None:
        return web.Response(status=204)
    headers = {"X-Date": f"{moment.date:.3f}", "X-Closer": str(int(moment.is_closer))}
    return web.Response(body=moment.jpeg, content_type="image/jpeg", headers=headers)
