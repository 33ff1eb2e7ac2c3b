"""The one way from a picture to the wire: prepare, code, send."""

import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from codec import CodecError, Frame
from codec.rewinding import RewindingEncoder
from streamer.errors import SilenceError, StreamerError
from streamer.link.protocol.budget import Budget
from streamer.link.protocol.degradation import Degradation
from streamer.link.transport.address import Address
from streamer.link.transport.dialer import Dialer
from streamer.link.transport.keys import CameraKey
from streamer.link.transport.ledger import Ledger, state_folder
from streamer.media.agreed import load_base
from streamer.media.decimation import Decimator
from streamer.sender.preprocess import Preprocessor
from streamer.sender.settings import SenderSettings

if TYPE_CHECKING:
    from streamer.media.sources.source import Source

PATIENCE = 10.0  # Seconds that the last frame waits for a silent receiver.
PARTING = 1.0  # Seconds that it waits in all, after Ctrl-C.


class SendPipeline:
    """Runs while `dialer` is entered. `notify` gets news, and checkpoints go in `cache`."""

    def __init__(
        self,
        address: Address,
        key: CameraKey,
        settings: SenderSettings,
        notify: Callable[[str], None] = lambda line: None,
        cache: Path | None = None,
    ) -> None:
        self.settings, self._preprocessor = settings, Preprocessor(settings)
        encoder = RewindingEncoder(
            settings.encoder_quality,
            settings.preset,
            settings.threads,
            base=load_base(settings.base),
        )
        adapts = settings.preset != "paper"
        degradation = Degradation(
            frame_rate=adapts and settings.fps is None,
            size=adapts and settings.size is None and not settings.half_size,
        )
        budget, plan = Budget(settings.latency or 0), settings.plan
        with ExitStack() as refusal:
            ledger = refusal.enter_context(Ledger(state_folder(), key.name, plan)) if plan else None
            self.dialer = Dialer(
                address, key, encoder, settings.bitrate, notify, cache, degradation, budget, ledger
            )
            refusal.pop_all()

    def set_rate(self, **change: Any) -> None:
        """Takes `bitrate`, `quality` or both."""
        self.settings = replace(self.settings, **change)
        self.dialer.set_rate(self.settings.encoder_quality, self.settings.bitrate)

    def offer(self, frame: Frame, arrived_at: float | None = None, skipped: int = 0) -> None:
        if prepared := self._preprocessor.apply(frame):
            self.dialer.offer(prepared, arrived_at, skipped)

    def paced(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Yield each frame when it is due, for the caller to offer.

        The clock starts when the first frame is confirmed, so a file is not spent on a receiver
        that is absent, or still waiting for the base.
        """
        origin = None
        for frame in frames:
            if origin is not None:
                time.sleep(max(0, origin + frame.timestamp - time.monotonic()))
            yield frame
            if origin is None:
                self.dialer.flush()
                origin = time.monotonic() - frame.timestamp

    def send_all(self, source: "Source", *, pace: bool = False) -> None:
        """Returns when the receiver has the last frame. `pace` sends a live source as a file."""
        is_live, intake = source.is_live and not pace, source.intake
        if source.is_polled:  # Answers come unevenly, and each was asked for.
            self._preprocessor.decimator = Decimator(None)
        try:
            for frame in source if is_live else self.paced(source):
                self.offer(frame, intake.arrived_at if is_live else None, intake.skipped)
            self.dialer.flush(PATIENCE)
        except KeyboardInterrupt:
            if self.dialer.is_connected:
                with suppress(SilenceError):
                    self.dialer.flush(PARTING, despite_answers=True)
            raise
        except CodecError as error:
            raise StreamerError(f"cannot encode the video: {error}") from None
