"""The one way from the wire to all that wants pictures: receive, decode, fan out."""

from collections.abc import Callable, Sequence
from concurrent.futures import wait
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from codec import Frame
from codec.open_decoder import OpenDecoder
from streamer.closing import Closing
from streamer.demand import Demand
from streamer.link.protocol.bundle import Delivery
from streamer.link.protocol.mailbox import Tray
from streamer.link.protocol.playout import Sink
from streamer.link.protocol.talk import Parties, Party
from streamer.link.transport.address import Address, bind
from streamer.link.transport.keys import Key
from streamer.link.transport.listener import Listener
from streamer.media.agreed import load_base
from streamer.media.weights import read_weights
from streamer.receiver.settings import ReceiverSettings
from streamer.receiver.switchboard import Switchboard

if TYPE_CHECKING:
    from streamer.receiver.archivist import Archivist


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

    `notify` gets the link's news, and `warn` the outputs' troubles. Checkpoints go in `cache`.
    `observe` is given each bundle before it is decoded. Messages go in `tray`.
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
        tray: Tray | None = None,
    ) -> None:
        self.demand = Demand()
        self.switchboard = Switchboard(self.demand, tray, lambda name: self.listener.wake(name))
        self.view_url: str | None = None
        self.archivist: Archivist | None = None
        self.weights, base = read_weights(settings.weights), load_base(settings.base)
        self._settings, self._outlets = settings, [outlet] if outlet else []
        self.has_failed: Callable[[], bool] = lambda: False
        """Whether an output has let the user down."""
        with ExitStack() as stack:
            if settings.outputs:
                self._open_outputs(stack, key, warn, cache)
            udp = stack.enter_context(bind(Address.parse(settings.listen)))
            self.listener = Listener(
                udp,
                key,
                self._open,
                settings.threads,
                notify,
                base,
                cache,
                settings.deny,
                observe,
                self._party,
            )
            self.demand.on_rise = self.listener.wake
            stack.callback(self.switchboard.close)
            if settings.view:
                self._open_viewer(stack)
            stack.enter_context(self.listener)
            self._resources = stack.pop_all()

    def close(self) -> None:
        wait(self.switchboard.undelivered(), PARTING)
        self._resources.close()

    def _open(self, name: str) -> Sink:
        on_end = self.listener.stop if self._settings.once else lambda: None
        return _Fanout(name, self._outlets, on_end)

    def _party(self, name: str) -> Party:
        filler = self.archivist.party(name) if self.archivist else Party()
        return Parties(self.switchboard.party(name), filler)

    def _open_outputs(
        self, stack: ExitStack, key: Key, warn: Callable[[str], None], cache: Path | None
    ) -> None:
        from streamer.media.outputs import refuse_same_file  # These load PyAV.
        from streamer.receiver.archivist import Archivist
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
            notify=warn,
            owner=key.pin(),
            alone=not (self._outlets or settings.view),
            stop=lambda: self.listener.stop(),
        )
        self._outlets.append(stack.enter_context(outputs))
        self.has_failed = lambda: outputs.failed
        if outputs.is_watched:
            stack.enter_context(self.demand.held(None))
        if outputs.archive:
            archivist = Archivist(
                outputs.archive, cache, warn, lambda name: self.listener.wake(name)
            )
            self.archivist = stack.enter_context(archivist)

    def _open_viewer(self, stack: ExitStack) -> None:
        from streamer.viewer import Viewer, load_token
        from streamer.viewer.controls import Controls

        address, token = self._settings.view_address, load_token(self._settings.view_token)
        controls = Controls(self.demand, self.switchboard.wishes, self.switchboard.set_wishes)
        viewer = Viewer(
            address, token, self.listener.statistics, self.weights, self.archivist, controls
        )
        if self.archivist:
            self.archivist.warm_up()
        self._outlets.append(stack.enter_context(viewer))
        self.view_url = viewer.url
