"""One camera's parts, wired together: all of a sender but its sockets and its link's thread."""

import logging
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from codec import Encoder, Frame
from codec.methods.adrc import halve_frame
from codec.rewinding import RewindingEncoder
from streamer.link.delivery.budget import Budget
from streamer.link.delivery.service import ServiceGroup
from streamer.link.video.degradation import Degradation
from streamer.link.video.encoder_control import Fidelity
from streamer.link.video.outbound import Confirmation, Outbound
from streamer.link.video.terms import Allowance
from streamer.link.wire.side_data import SidedFrame, with_side
from streamer.media.agreed import load_base
from streamer.runtime.threads import MakeWorker, Worker
from streamer.sender.annotate import Annotator
from streamer.sender.dating import Dater
from streamer.sender.monitor import Monitor
from streamer.sender.preprocess import Preprocessor
from streamer.sender.rate import Rate
from streamer.sender.settings import KEEP_SIZE, SenderSettings
from streamer.services.demand.gate import Gate
from streamer.services.health.reporter import HealthReporter
from streamer.services.messages.channel import MessageChannel
from streamer.services.messages.queue import MessageQueue

if TYPE_CHECKING:
    from streamer.services.backfill.recorder import CardRecorder
    from streamer.services.backfill.server import BackfillServer

_SPENT = "its data plan is spent, so it sends nothing until that renews"

log = logging.getLogger(__name__)


class Driver(NamedTuple):
    """What a camera needs of whatever drives its protocol. Any thread may call each."""

    wake: Callable[[], None]
    set_rate: Callable[[float | None, float | None], None]
    is_connected: Callable[[], bool]
    make_worker: MakeWorker = Worker


class Camera:
    """One thread at a time gives it frames. With a `queue` for those that come, it has `messages`.

    With `dates_frames`, or a card, frames that have no date get that of their offer. `keep`,
    `spending` and `observe` are the protocol's.
    """

    def __init__(
        self,
        name: str,
        settings: SenderSettings,
        driver: Driver,
        *,
        cache: Path | None = None,
        queue: MessageQueue | None = None,
        dates_frames: bool = False,
        keep: Callable[[Frame], None] | None = None,
        spending: Allowance | None = None,
        observe: Callable[[Confirmation], None] | None = None,
    ) -> None:
        self._settings, self._driver = settings, driver
        self.rate, self.preprocessor = Rate(settings, driver.set_rate), Preprocessor(settings)
        self._dater = Dater() if dates_frames or settings.keep is not None else None
        self._annotator = Annotator(settings.motion_size or 0, settings.motion_duration or 0)
        self._has_warned = False
        self.monitor, self._health = (
            Monitor(settings.fps),
            HealthReporter(self.rate.report, driver.wake),
        )
        self._review_lock = threading.Lock()
        encoder = RewindingEncoder(
            settings.encoder_quality,
            settings.preset,
            settings.threads,
            base=load_base(settings.base),
            focus=settings.focus,
        )
        self._gate = Gate(
            _warn,
            self.rate.set_request,
            on_demand=settings.on_demand or settings.on_motion,
            on_motion=settings.on_motion,
            pre_roll=settings.keep is not None,
        )
        self.messages = MessageChannel(queue, "", "the receiver", driver.wake) if queue else None
        self._recorder: CardRecorder | None = None
        self.backfill: BackfillServer | None = None
        if settings.keep is not None:
            self._add_card(settings.keep, name, cache)
        adapts = settings.preset != "paper"
        self.outbound = Outbound(
            encoder,
            settings.bitrate,
            name=name,
            keep=keep,
            degradation=Degradation(
                frame_rate=adapts and settings.fps is None,
                size=adapts and settings.size is None and not settings.half_size,
            ),
            budget=Budget(settings.latency or 0),
            spending=spending,
            services=ServiceGroup(self._gate, self._health, self.messages, self.backfill),
            observe=observe,
        )

    def admit(self, frame: Frame, now: float, metadata: bytes = b"") -> SidedFrame | None:
        """Prepare a frame, and keep it. Returns it if it is to go to the link too."""
        self.monitor.note_frame(now)
        if self._dater and frame.format.start_time is None:
            frame, has_leapt = self._dater.date(frame, now)
            if has_leapt:
                self._annotator.begin_reel()
        if (prepared := self.preprocessor.apply(frame)) is None:
            return None
        self.rate.source_fps = float(prepared.format.frame_rate or 0)
        excluded, scale = self.preprocessor.excluded, self.preprocessor.scale
        sided = self._annotator.annotate(prepared, excluded, metadata, scale)
        kept, live = self._gate.admit(sided)
        if self._recorder:
            self._recorder.put(kept, now)
        if metadata and self.outbound.drops_metadata and not self._has_warned:
            self._has_warned = True
            _warn("the receiver runs an older streamer, and must be upgraded to get metadata")
        return self._for_link(live)

    def release(self) -> SidedFrame | None:
        """The newest frame, if the link was not given it because nobody wanted it."""
        return self._for_link(self._gate.release())

    def tick(self, now: float) -> None:
        """Any thread may call this. It does what is due though no frame has come."""
        if self._recorder:
            self._recorder.tick(now)

    def review(self, now: float, account_trouble: str = "") -> Future[None]:
        """Any thread may call this. It finds the faults, and resolves when they have arrived."""
        recorder, spending = self._recorder, self.outbound.spending
        card = (recorder and recorder.trouble(now)) or (self.backfill and self.backfill.trouble)
        plan = _SPENT if spending and spending.is_spent else account_trouble
        is_short = self._live_is_short() or bool(recorder and recorder.is_short(now))
        with self._review_lock:
            faults = self.monitor.faults(now, card=card or "", plan=plan, is_short=is_short)
            self.outbound.meter.faults = faults
            return self._health.report(faults)

    def close(self, now: float) -> None:
        """After the link's thread has ended."""
        if self.backfill:
            self.backfill.close()
        if self._recorder:
            self._recorder.close(now)
        if self.messages:
            self.messages.close()

    def _for_link(self, frame: SidedFrame | None) -> SidedFrame | None:
        if frame is not None and self._settings.half_size:
            return with_side(halve_frame(frame), frame.side)
        return frame

    def _add_card(self, keep: str | Path, name: str, cache: Path | None) -> None:
        from streamer.services.backfill.card import card_folder  # These load PyAV.
        from streamer.services.backfill.card_reader import CardReader
        from streamer.services.backfill.recorder import CardRecorder
        from streamer.services.backfill.server import BackfillServer

        settings, driver = self._settings, self._driver
        quality, preset = settings.kept_quality, settings.preset.replace("paper", "default")
        recorder = self._recorder = CardRecorder(
            card_folder(keep, name),
            name,
            settings.keep_size or KEEP_SIZE,
            partial(Encoder, quality, preset, settings.threads),
            _warn,
            self._live_is_short,
            driver.make_worker,
            settings.keep_age,
        )
        reader = CardReader(recorder, name, quality, preset, self._live_fidelity, cache)
        worker = driver.make_worker("card reader")
        self.backfill = BackfillServer(
            recorder, reader, worker, self._live_is_short, driver.wake, _warn
        )

    def _live_fidelity(self) -> Fidelity:
        fidelity = self.outbound.fidelity
        half_size = fidelity.half_size or self._settings.half_size
        return fidelity._replace(half_size=half_size, focus=self._settings.focus)

    def _live_is_short(self) -> bool:
        return self.outbound.fidelity.is_short and self._driver.is_connected()


def _warn(line: str) -> None:
    log.warning("%s", line)
