"""The one way from the wire to all that wants pictures: receive, decode, fan out."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from codec import Frame
from codec.open_decoder import OpenDecoder
from streamer.events.queue import EventQueue
from streamer.events.stream import EventStream
from streamer.link.transport.address import Address, bind, bind_tcp, parse_receiver
from streamer.link.transport.keys import Key
from streamer.link.transport.listener import Listener
from streamer.link.video.playout import Sink
from streamer.link.wire.bundle import Delivery
from streamer.media.agreed import load_base
from streamer.media.weights import read_weights
from streamer.receiver.alerts import Alerts
from streamer.receiver.cameras import Cameras
from streamer.receiver.services import Services
from streamer.receiver.settings import ReceiverSettings
from streamer.runtime.closing import Closing
from streamer.services.health.register import Register
from streamer.services.messages.queue import MessageQueue

if TYPE_CHECKING:
    from streamer.recording import Outputs

PARTING = 2.0  # Seconds that closing waits for messages to be delivered.


class Outlet(Protocol):
    """Takes the frames of any number of cameras: the outputs, the viewer, or a program."""

    def open(self, name: str) -> Sink:
        """Called on the link's thread each time a camera connects. It may raise RefusedError."""


class _Fanout:
    """One camera's sink at every outlet. `on_end` is called if its sender ends the stream."""

    def __init__(self, name: str, outlets: Sequence[Outlet], on_end: Callable[[], None]) -> None:
        self._sinks: list[Sink] = []
        self._on_end = on_end
        with ExitStack() as refusal:
            for outlet in outlets:
                self._sinks.append(outlet.open(name))
                refusal.callback(self._sinks[-1].close, False)
            refusal.pop_all()

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        for sink in self._sinks:
            sink.write(frame, packet, decoder)

    def close(self, ended: bool) -> None:
        for sink in self._sinks:
            sink.close(ended)
        if ended:
            self._on_end()


class ReceivePipeline(Closing):
    """Runs from when it is made until it is closed. `outlet` is the caller's own.

    `notify` gets the link's news, and `warn` the troubles of cameras, outputs and alerts.
    Checkpoints go in `cache`, and the cameras are remembered in `state`.
    `observe` is given each bundle before it is decoded. Messages go in `queue`.
    """

    def __init__(
        self,
        key: Key,
        settings: ReceiverSettings,
        outlet: Outlet | None = None,
        *,
        notify: Callable[[str], None] = lambda line: None,
        warn: Callable[[str], None] = lambda line: None,
        cache: Path | None = None,
        state: Path | None = None,
        observe: Callable[[Delivery], None] = lambda delivery: None,
        queue: MessageQueue | None = None,
        events: EventQueue | None = None,
    ) -> None:
        self.view_url: str | None = None
        self._page_url: str | None = None  # For other hosts too.
        alerts = Alerts(settings, warn)
        self.has_alerts = alerts.are_wanted
        self.weights, base = read_weights(settings.weights), load_base(settings.base)
        self._settings, self._warn = settings, warn
        self._outlets: list[Outlet] = []
        self._has_lost_session = False
        with ExitStack() as stack:
            alone = outlet is None and not settings.view and not alerts.are_wanted
            outputs = self._open_outputs(stack, key, alone) if settings.outputs else None
            self._outputs = outputs
            files = outputs.archive if outputs else None
            self.services = Services(
                self._wake,
                warn,
                files,
                queue,
                cache,
                health=lambda name: self.cameras.condition(name),
                on_filled=lambda *filled: self.cameras.note_late(*filled),
            )
            udp = stack.enter_context(bind(Address.parse(settings.listen)))
            tcp = None
            if settings.listen_tcp is not None:
                tcp = stack.enter_context(bind_tcp(parse_receiver(settings.listen_tcp)))
            self.listener: Listener = Listener(
                udp,
                key,
                self._open,
                settings.threads,
                notify,
                base,
                cache,
                settings.deny,
                observe,
                self.services,
                self._note_failure,
                tcp,
            )
            self._watch_cameras(stack, key, state, alerts, events)
            stack.callback(lambda: self.services.close(time.monotonic()))
            if outputs and outputs.is_watched:
                stack.enter_context(self.services.demand.held(None))
            if settings.view:
                self._open_viewer(stack)
                if alerts.are_wanted and self._page_url is None:
                    warn("alerts have no link to the page: give its address as --public-url")
            if outlet:  # Last, so that a program which has read a frame finds it in the viewer.
                self._outlets.append(outlet)
            stack.enter_context(self.listener)
            self._resources = stack.pop_all()

    @property
    def has_failed(self) -> bool:
        """Whether an output or a session has let the user down."""
        return self._has_lost_session or bool(self._outputs and self._outputs.failed)

    def close(self) -> None:
        if self.services.messages:
            wait(self.services.messages.undelivered(), PARTING)
        self._resources.close()

    def _wake(self, name: str | None) -> None:
        self.listener.wake(name)

    def _note_failure(self, line: str) -> None:
        self._has_lost_session = True
        self._warn(line)

    def _open(self, name: str) -> Sink:
        return _Fanout(name, self._outlets, partial(self._note_end, name))

    def _note_end(self, name: str) -> None:
        self.cameras.note_end(name)
        if self._settings.once:
            self.listener.stop()

    def _watch_cameras(
        self,
        stack: ExitStack,
        key: Key,
        state: Path | None,
        alerts: Alerts,
        program: EventQueue | None,
    ) -> None:
        register, listener = None, self.listener
        if state is not None:
            register = Register(state, key.pin(), listener.address.port, self._warn)
            stack.enter_context(register)
        events = EventStream(
            program,
            alerts if alerts.are_wanted else None,
            self.weights,
            lambda: self._page_url,
            has_timeline=self.services.archive is not None,
        )
        controls, forgotten = self.services.controls, self._settings.forgotten
        self.cameras: Cameras = Cameras(
            listener.statistics, controls, events, register, forgotten, self._warn
        )
        alerts.start(stack, register.identity if register else "receiver", self.cameras)
        stack.enter_context(self.cameras)
        listener.when_stopped(self.cameras.stop)
        if events.is_heard:
            self._outlets.append(self.cameras)

    def _open_outputs(self, stack: ExitStack, key: Key, alone: bool) -> "Outputs":
        from streamer.media.writers.outputs import refuse_same_file  # These load PyAV.
        from streamer.recording import Outputs

        settings, targets = self._settings, list(map(str, self._settings.outputs))
        if isinstance(settings.base, str | Path):
            for target in targets:
                refuse_same_file(str(settings.base), target)
        outputs = Outputs(
            targets,
            overwrite=settings.overwrite,
            segment=settings.segment,
            max_disk=settings.max_disk,
            max_age=settings.max_age,
            weights=self.weights,
            notify=self._warn,
            owner=key.pin(),
            alone=alone,
            stop=lambda: self.listener.stop(),
        )
        self._outlets.append(stack.enter_context(outputs))
        return outputs

    def _open_viewer(self, stack: ExitStack) -> None:
        from streamer.viewer import Viewer, load_token
        from streamer.viewer.controls import Controls

        settings, cameras, services = self._settings, self.cameras, self.services
        token = settings.view_token
        controls = Controls(
            services.demand,
            services.controls.rate,
            partial(cameras.set_rate, keep=True),
            services.controls.report,
            cameras.forget,
            cameras.heard_at,
            self.listener.address,
        )
        viewer = Viewer(
            settings.view_address,
            load_token(token),
            cameras.statistics,
            self.weights,
            services.archive,
            controls,
            token_file=token if isinstance(token, Path) else None,
            embedders=settings.view_embed,
        )
        if services.archive:
            services.archive.warm_up()
        self._outlets.append(stack.enter_context(viewer))
        self.view_url = viewer.url
        if settings.public_url:
            self._page_url = settings.public_url.removesuffix("/") + "/"
        elif settings.view_address.host not in ("", "::", "0.0.0.0"):
            self._page_url = viewer.url
