"""The figures that the page shows, and their recent past for its plots."""

import json
import time
from collections import deque
from collections.abc import Iterable, Mapping

from streamer.link.video.statistics import Statistics
from streamer.viewer.controls import Controls
from streamer.viewer.feed import Feed
from streamer.viewer.jpeg import square_size

# In seconds.
INTERVAL = 0.5
SPAN = 120
MOTION_LINGER = 2

POINTS = round(SPAN / INTERVAL)


class StatusBoard:
    """Both messages are JSON. The past is kept here, so that a new page has full plots."""

    def __init__(self, feeds: Mapping[str, Feed], controls: Controls) -> None:
        self._feeds, self._controls = feeds, controls
        self._cameras: list[dict[str, object]] = []
        self._past: dict[str, deque[tuple[float, float | None]]] = {}

    def sample(self, statistics: Iterable[Statistics]) -> None:
        cameras = [camera for camera in statistics if camera.name in self._feeds]
        self._cameras = list(map(self._describe, cameras))
        self._past = {c.name: self._past.get(c.name) or deque(maxlen=POINTS) for c in cameras}
        for camera in cameras:
            self._past[camera.name].append((camera.kbps, camera.latency_ms))

    def latest(self) -> str:
        return json.dumps({"cameras": self._cameras}, separators=(",", ":"))

    def history(self) -> str:
        cameras = [{**each, "past": list(self._past[str(each["name"])])} for each in self._cameras]
        return json.dumps({"cameras": cameras, "points": POINTS, "link": self._controls.link})

    def _describe(self, camera: Statistics) -> dict[str, object]:
        feed = self._feeds[camera.name]
        shot, wishes = feed.shot, self._controls.rate(camera.name)
        feed.note(camera, wishes.fps)
        report, heard_at = (
            self._controls.rate_report(camera.name),
            self._controls.heard_at(camera.name),
        )
        usage = camera.plan_used_bytes, camera.plan_allowance_bytes, camera.plan_forecast_bytes
        return {
            "name": camera.name,
            "connected": camera.connected,
            "state": feed.state,
            "faults": camera.faults,
            "away": None if camera.connected or not heard_at else round(time.time() - heard_at),
            "wishes": wishes,
            "rates": report and report._asdict(),
            "age": shot and round(shot.age, 1),
            "size": shot and square_size(shot.picture),
            "kbps": camera.kbps,
            "fps": camera.fps,
            "loss": camera.loss,
            "latency": camera.latency_ms,
            "limit": camera.limit,
            "moving": time.time() < (feed.moved_at or 0) + MOTION_LINGER,
            "plan": camera.plan_bytes and [*usage, camera.plan_bytes],
        }
