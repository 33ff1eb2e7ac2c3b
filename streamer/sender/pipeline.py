"""The one way from a picture to the wire: prepare, code, send."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import wait
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from codec import CodecError, Encoder, Frame
from codec.methods.adrc import halve_frame
from codec.rewinding import RewindingEncoder
from streamer.errors import SilenceError, StreamerError
from streamer.link.protocol.budget import Budget
from streamer.link.protocol.degradation import Degradation
from streamer.link.protocol.mailbox import Mailbox, Tray
from streamer.link.protocol.outbound import Fidelity
from streamer.link.protocol.talk import Parties
from streamer.link.transport.address import Address
from streamer.link.transport.dialer import Dialer
from streamer.link.transport.keys import CameraKey
from streamer.link.transport.ledger import Books, Ledger, state_folder
from streamer.media.agreed import load_base
from streamer.media.decimation import Decimator
from streamer.media.wall_clock import WallClock
from streamer.sender.annotate import Annotator
from streamer.sender.gate import Gate
from streamer.sender.preprocess import Preprocessor
from streamer.sender.settings import KEEP_SIZE, SenderSettings
from streamer.side_data import SidedFrame, with_side
from streamer.worker import Chore

if TYPE_CHECKING:
    from streamer.media.sources.source import Source
    from streamer.sender.keeper import Keeper
    from streamer.sender.lender import Lender

PATIENCE = 10.0  # Seconds that the last frame waits for a silent receiver.
PARTING = 1.0  # Seconds that it waits in all, after Ctrl-C.
KEPT_LEEWAY = 2.0  # Seconds. A frame that is too stale to send is still worth keeping.

log = logging.getLogger(__name__)


class SendPipeline:
    """Runs while it is entered. `notify` gets news, and checkpoints go in `cache`.

    With a `tray` for those that come, it has a `mailbox` for messages. `account` gives a site's
    books in place of its own ledger.
    """

    def __init__(
        self,
        address: Address,
        key: CameraKey,
        settings: SenderSettings,
        notify: Callable[[str], None] = lambda line: None,
        cache: Path | None = None,
        tray: Tray | None = None,
        account: Callable[[Ledger | None], Books | None] | None = None,
    ) -> None:
        self.settings, self._preprocessor = settings, Preprocessor(settings)
        self._name, self._notify, self._cache = key.name, notify, cache
        self._annotator, self._wall_clock = Annotator(), WallClock()
        self._origin: float | None = None  # When the timestamp was zero.
        self.dates_frames = settings.keep is not None
        """Whether frames that have no date get that of their offer."""
        self._keeper: Keeper | None = None
        self._lender: Lender | None = None
        self._running = ExitStack()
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
                address,
                key,
                encoder,
                settings.bitrate,
                notify,
                cache,
                degradation,
                budget,
                account(ledger) if account else ledger,
            )
            refusal.pop_all()
        self._gate = Gate(
            partial(log.warning, "%s"),
            self._apply_rate,
            on_demand=settings.on_demand or settings.on_motion,
            on_motion=settings.on_motion,
            pre_roll=settings.keep is not None,
        )
        self.mailbox = Mailbox(tray, "", "the receiver", self.dialer.wake) if tray else None
        self.dialer.outbound.party = Parties(*filter(None, [self._gate, self.mailbox]))
        self.dialer.outbound.is_idle = lambda: self._gate.is_idle
        self._skipped, self._said_older = 0, False
        self._share: float | None = None

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            if self.settings.keep is not None:
                self._start_keeping(Path(self.settings.keep).expanduser(), stack)
            stack.enter_context(self.dialer)
            self._running = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._running.close()
        if self.mailbox:
            self.mailbox.close()

    def _start_keeping(self, folder: Path, stack: ExitStack) -> None:
        from streamer.sender.keeper import Keeper  # These load PyAV.
        from streamer.sender.lender import Lender

        settings, outbound = self.settings, self.dialer.outbound
        quality, preset = settings.kept_quality, settings.preset.replace("paper", "default")

        def live() -> Fidelity:
            fidelity = outbound.fidelity
            return fidelity._replace(
                half_size=fidelity.half_size or settings.half_size,
                is_short=fidelity.is_short and self.dialer.is_connected,
            )

        keeper = self._keeper = Keeper(
            folder,
            self._name,
            settings.keep_size or KEEP_SIZE,
            partial(Encoder, quality, preset, settings.threads),
            lambda line: log.warning("%s", line),
            lambda: live().is_short,
        )
        stack.callback(keeper.close)
        lender = self._lender = Lender(keeper, self._name, quality, preset, live, self._cache)
        chore = Chore("lender", lender.work, partial(log.warning, "cannot send kept video: %s"))
        stack.callback(chore.close)
        lender.wake, lender.on_news = chore.wake, self.dialer.wake
        outbound.party = Parties(outbound.party, lender)

    def set_rate(self, **change: Any) -> None:
        """Takes `bitrate`, `quality` or both."""
        self.settings = replace(self.settings, **change)
        self._apply_rate()

    def set_share(self, cap: float | None) -> None:
        """Its part of a site's cap."""
        self._share = cap
        self._apply_rate()

    def _apply_rate(self) -> None:
        """The receiver may wish for any quality, but only for a lower cap."""
        settings, wishes = self.settings, self._gate.wishes
        cap = min(filter(None, [settings.bitrate, wishes.bitrate, self._share]), default=None)
        quality = settings.encoder_quality if wishes.quality is None else wishes.quality
        self.dialer.set_rate(quality, cap)

    def offer(
        self, frame: Frame, arrived_at: float | None = None, skipped: int = 0, metadata: bytes = b""
    ) -> None:
        if self.dates_frames and frame.format.start_time is None:
            self._origin = self._origin or time.monotonic() - frame.timestamp
            frame = self._wall_clock.date(frame, self._origin)
        if (prepared := self._preprocessor.apply(frame)) is None:
            return
        sided = self._annotator.annotate(prepared, self._preprocessor.excluded, metadata)
        (kept, live), self._skipped = self._gate.admit(sided), skipped
        if self._keeper:
            self._keeper.put(kept)
        if metadata and self.dialer.outbound.has_older_receiver and not self._said_older:
            self._said_older = True
            log.warning("the receiver runs an older streamer, and must be upgraded to get metadata")
        self._send(live, arrived_at)

    def release(self) -> None:
        """Send the newest frame, even if nobody wants it."""
        self._send(self._gate.release(), None)

    def _send(self, frame: SidedFrame | None, arrived_at: float | None) -> None:
        if frame is None:
            self.dialer.check()
            return
        if self.settings.half_size:
            frame = with_side(halve_frame(frame), frame.side)
        self.dialer.offer(frame, arrived_at, self._skipped)

    def finish(self, patience: float) -> None:
        """Wait until the receiver has the last frame, the messages, and any kept video."""
        self.release()
        self.dialer.flush(patience)
        if self.mailbox and (last := self.mailbox.last_posted):
            self.dialer.wait_for(last, "a message", patience, despite_answers=True)
        if self._lender:
            finished = self._lender.finish()
            if wait([finished], 1).not_done:
                self._notify("the source has ended: sending the kept video that the receiver lacks")
            self.dialer.wait_for(finished, "kept video", patience)

    def paced(self, frames: Iterable[Frame]) -> Iterator[Frame]:
        """Yield each frame when it is due, for the caller to offer.

        The clock starts when the first frame is confirmed, so a file is not spent on a receiver
        that is absent, or still waiting for the base. One that is kept waits for nobody.
        """
        origin = None
        for frame in frames:
            if origin is not None:
                time.sleep(max(0, origin + frame.timestamp - time.monotonic()))
            yield frame
            if origin is None:
                if not self._keeper:
                    self.dialer.flush()
                origin = time.monotonic() - frame.timestamp

    def send_all(self, source: "Source", *, pace: bool = False) -> None:
        """Returns when the receiver has the last frame. `pace` sends a live source as a file."""
        is_live, intake = source.is_live and not pace, source.intake
        intake.leeway = KEPT_LEEWAY if self._keeper else 0
        if source.is_polled:  # Answers come unevenly, and each was asked for.
            self._preprocessor.decimator = Decimator(None)
        try:
            for frame in source if is_live else self.paced(source):
                self.offer(frame, intake.arrived_at if is_live else None, intake.skipped)
            self.finish(PATIENCE)
        except KeyboardInterrupt:
            if self.dialer.is_connected:
                with suppress(SilenceError):
                    self.dialer.flush(PARTING, despite_answers=True)
            raise
        except CodecError as error:
            raise StreamerError(f"cannot encode the video: {error}") from None
