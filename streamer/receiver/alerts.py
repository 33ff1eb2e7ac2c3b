"""A receiver's ways of telling people, from its settings. Each library loads only if it is used."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

from streamer.alerts.home_assistant import CameraState
from streamer.alerts.notifier import Notifier
from streamer.alerts.urls import MQTT_VARIABLE, NOTIFY_VARIABLE, read_urls
from streamer.errors import StreamerError
from streamer.events.event import Event
from streamer.events.stream import Subscriber
from streamer.receiver.cameras import Cameras
from streamer.receiver.settings import ReceiverSettings

if TYPE_CHECKING:
    from streamer.alerts.apprise_service import AppriseService
    from streamer.alerts.broker import Broker

MOTION_HOLD = 10.0  # Seconds for which MQTT's motion stays on, so that a busy road is one spell.


class Alerts:
    """Making it checks every URL, and starts nothing."""

    def __init__(self, settings: ReceiverSettings, warn: Callable[[str], None]) -> None:
        self._warn, self._forgotten = warn, settings.forgotten
        self._services: list[AppriseService] = []
        self._broker: Broker | None = None
        self._running: list[Subscriber] = []
        if urls := read_urls(settings.notify, "--notify", NOTIFY_VARIABLE):
            from streamer.alerts import apprise_service

            self._services = list(map(apprise_service.AppriseService, urls))
        given = None if settings.mqtt is None else [settings.mqtt] if settings.mqtt else []
        if urls := read_urls(given, "--mqtt", MQTT_VARIABLE):
            from streamer.alerts import broker

            if urls[1:]:
                raise StreamerError(
                    f"there can be only one MQTT broker, but {urls[1].origin} is a second"
                )
            self._broker = broker.Broker.parse(urls[0])

    @property
    def are_wanted(self) -> bool:
        return bool(self._services or self._broker)

    def start(self, stack: ExitStack, identity: str, cameras: Cameras) -> None:
        """They run until `stack` is closed. `identity` tells this receiver from others."""
        self._running = [
            stack.enter_context(Notifier(service, self._warn)) for service in self._services
        ]
        if self._broker:
            from streamer.alerts.mqtt import MqttPublisher

            states = partial(_states, cameras)
            publisher = MqttPublisher(self._broker, identity, states, self._forgotten, self._warn)
            stack.enter_context(publisher)
            self._running.append(publisher)

    def put(self, event: Event) -> None:
        for subscriber in self._running:
            subscriber.put(event)


def _states(cameras: Cameras) -> list[CameraState]:
    since = time.monotonic() - MOTION_HOLD
    return [
        CameraState(
            figures, cameras.is_online(figures.name), cameras.moved_at(figures.name) > since
        )
        for figures in cameras.statistics()
    ]
