"""A camera as MQTT topics, and the discovery messages that make it a device in Home Assistant.

Each topic holds a plain value, so no camera's words ever pass through a template.
"""

import hashlib
import json
import re
from typing import NamedTuple

from streamer.events.event import Event
from streamer.link.video.statistics import Statistics

DISCOVERY_PREFIX = "homeassistant"
MAX_STATE_LENGTH = 255  # Home Assistant refuses a longer one.

# By topic: the platform, and what describes the entity.
_ENTITIES: dict[str, tuple[str, dict[str, object]]] = {
    "motion": ("binary_sensor", {"name": "Motion", "device_class": "motion"}),
    "picture": ("image", {"name": "Last visitor", "content_type": "image/jpeg"}),
    "connected": ("binary_sensor", {"name": "Connected", "device_class": "connectivity"}),
    "attention": ("binary_sensor", {"name": "Needs attention", "device_class": "problem"}),
    "health": ("sensor", {"name": "Health"}),
    "data_used": (
        "sensor",
        {
            "name": "Data used",
            "device_class": "data_size",
            "state_class": "total_increasing",
            "unit_of_measurement": "B",
        },
    ),
}


class CameraState(NamedTuple):
    figures: Statistics
    is_online: bool | None  # None until that is known.
    is_moving: bool


class Topics:
    """Of one receiver. `identity` tells it from others on the same broker."""

    def __init__(self, identity: str) -> None:
        self._identity, self._root = identity, f"fractal-streamer/{identity}"
        self.status = f"{self._root}/status"

    def of(self, name: str, leaf: str) -> str:
        return f"{self._root}/{_slug(name)}/{leaf}"

    def retained(self, name: str) -> list[str]:
        """All that must be cleared for a camera to be gone."""
        return [*self.discovery(name), *(self.of(name, leaf) for leaf in _ENTITIES)]

    def discovery(self, name: str) -> dict[str, bytes]:
        device_id, messages = f"fractal_streamer_{self._identity}_{_slug(name)}", {}
        device = {"identifiers": [device_id], "name": name, "model": "fractal-streamer camera"}
        for leaf, (platform, description) in _ENTITIES.items():
            config = description | {
                "image_topic" if platform == "image" else "state_topic": self.of(name, leaf),
                "availability_topic": self.status,
                "unique_id": f"{device_id}_{leaf}",
                "device": device,
                "origin": {"name": "fractal-streamer"},
            }
            topic = f"{DISCOVERY_PREFIX}/{platform}/{device_id}/{leaf}/config"
            messages[topic] = json.dumps(config).encode()
        return messages

    def states(self, camera: CameraState) -> dict[str, bytes]:
        figures, values = camera.figures, {"motion": _switch(camera.is_moving)}
        if camera.is_online is not None or figures.faults:
            causes = ["offline"] * (camera.is_online is False)
            causes += (f"{component}: {words}" for component, words in figures.faults.items())
            values["connected"] = _switch(bool(camera.is_online))
            values["attention"] = _switch(bool(causes))
            values["health"] = "; ".join(causes)[:MAX_STATE_LENGTH] or "ok"
        if figures.plan_used_bytes is not None:
            values["data_used"] = str(figures.plan_used_bytes)
        elif figures.limit is not None or figures.frames:  # Until then it may yet tell of a plan.
            values["data_used"] = str(figures.wire_bytes + figures.return_bytes)
        return {self.of(figures.name, leaf): value.encode() for leaf, value in values.items()}


def event_payload(event: Event) -> bytes:
    fields = {name: getattr(event, name) for name in ("kind", "name", "text", "late", "url")}
    return json.dumps(fields | {"time": event.time.isoformat(timespec="milliseconds")}).encode()


def _switch(is_on: bool) -> str:
    return "ON" if is_on else "OFF"


def _slug(name: str) -> str:
    """A plain name stands for itself. Any other gets a digest, so that no two share a topic."""
    if re.fullmatch(r"[a-z0-9-]+", name):
        return name
    plain = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:32]
    return f"{plain or 'camera'}_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
