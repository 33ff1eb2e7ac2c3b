"""What several routes read from a query, and the names of the files that they give."""

import re
from collections.abc import Mapping
from datetime import timedelta, timezone
from urllib.parse import quote

from aiohttp import web

from streamer.archive.dates import local
from streamer.runtime.spans import seconds
from streamer.viewer.feed import Feed

MAX_ZONE = 18 * 60  # Minutes.


def camera_of(request: web.Request) -> str:
    # A name such as ".." or "a/b" would not survive in the path.
    if (name := request.query.get("camera")) is None:
        raise web.HTTPBadRequest(text="Name a camera: add ?camera=NAME.\n")
    return name


def feed_of(feeds: Mapping[str, Feed], name: str) -> Feed:
    if (feed := feeds.get(name)) is None:
        raise web.HTTPNotFound(text="No camera of that name has connected.\n")
    return feed


def number_of(request: web.Request, name: str, default: float | None = None) -> float:
    if default is not None and name not in request.query:
        return default
    try:
        return seconds(float(request.query.get(name, "")))
    except ValueError:
        raise web.HTTPBadRequest(text=f"{name} must be a number.\n") from None


def disposition(request: web.Request, camera: str, date: float, suffix: str) -> str:
    """The time is in the receiver's zone, unless a page gives its own, in minutes east."""
    when = local(date)
    if "zone" in request.query:
        minutes = min(max(round(number_of(request, "zone")), -MAX_ZONE), MAX_ZONE)
        when = when.astimezone(timezone(timedelta(minutes=minutes)))
    stem = re.sub(r"[^\w-]+", "_", camera).strip("_-") or "camera"
    return f"inline; filename*=UTF-8''{quote(f'{stem}-{when:%Y%m%d-%H%M%S}{suffix}')}"
