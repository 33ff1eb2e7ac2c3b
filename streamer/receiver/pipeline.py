"""The one way from the wire to all that wants pictures: receive, decode, fan out."""

import time
from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from codec import Frame
from codec.open_decoder import OpenDecoder
from streamer.link.transport.address import Address, bind
from streamer.link.transport.keys import Key
from streamer.link.transport.listener import Listener
from streamer.link.video.playout import Sink
from streamer.link.wire.bundle import Delivery
from streamer.media.agreed import load_base
from streamer.media.weights import read_weights
from streamer.receiver.services import Services
from streamer.receiver.settings import ReceiverSettings
from streamer.runtime.closing import Closing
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

    `notify` gets the link's news, and `warn` the troubles of outputs and sessions.
    Checkpoints go in `cache`.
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
        observe: Callable[[Delivery], None] = lambda delivery: None,
        queue: MessageQueue | None = None,
    ) -> None:
        self.view_url: str | None = None
        self.weights, base = read_weights(settings.weights), load_base(settings.base)
        self._settings, self._warn = settings, warn
        self._outlets: list[Outlet] = []
        self._has_lost_session = False
        with ExitStack() as stack:
            alone = outlet is None and not settings.view
            outputs = self._open_outputs(stack, key, alone) if settings.outputs else None
            self._outputs = outputs
            files = outputs.archive if outputs else None
            self.services = Services(self._wake, warn, files, queue, cache)
            stack.callback(lambda: self.services.close(time.monotonic()))
            udp = stack.enter_context(bind(Address.parse(settings.listen)))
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
            )
            if outputs and outputs.is_watched:
                stack.enter_context(self.services.demand.held(None))
            if settings.view:
                self._open_viewer(stack)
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
        on_end = self.listener.stop if self._settings.once else lambda: None
        return _Fanout(name, self._outlets, on_end)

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

        address, token = self._settings.view_address, load_token(self._settings.view_token)
        demand, remote, archive = (
            self.services.demand,
            self.services.controls,
            self.services.archive,
        )
        controls = Controls(demand, remote.rate, remote.request_rate)
        viewer = Viewer(address, token, self.listener.statistics, self.weights, archive, controls)
        if archive:
            archive.warm_up()
        self._outlets.append(stack.enter_context(viewer))
        self.view_url = viewer.url
