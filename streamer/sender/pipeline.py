"""The one way from a picture to the wire: a camera's parts, on the link's thread and sockets."""

import logging
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, wait
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Self

from codec import CodecError, Frame
from codec.analysis.ratecontrol import LOSSLESS_QUALITY
from streamer.errors import SilenceError, StreamerError
from streamer.link.transport.address import Address
from streamer.link.transport.checkpoints import CheckpointCache
from streamer.link.transport.keys import CameraKey
from streamer.link.transport.uplink import Uplink
from streamer.link.video.outbound import Confirmation
from streamer.link.video.terms import Books
from streamer.media.decimation import Decimator
from streamer.runtime.state import state_folder
from streamer.runtime.threads import Task
from streamer.sender.camera import Camera, Driver
from streamer.sender.scenery_hint import SceneryHint
from streamer.sender.settings import SenderSettings
from streamer.services.data_plan.ledger import Ledger
from streamer.services.messages.queue import MessageQueue

if TYPE_CHECKING:
    from streamer.media.sources.source import Source

FLUSH_TIMEOUT = 10.0  # Seconds that the last frame waits for a silent receiver.
PARTING = 1.0  # Seconds that it waits in all, after Ctrl-C.
TICK = 0.5  # Seconds between two looks at the camera's health, and at what waits for its card.
LAST_WORD = 3.0  # Seconds for which a sender that has failed tries to tell the receiver why.
KEPT_LEEWAY = 2.0  # Seconds. A frame that is too stale to send is still worth keeping.

log = logging.getLogger(__name__)


class SendPipeline:
    """Runs while it is entered. `notify` gets news, and checkpoints go in `cache`.

    `account` gives a site's books in place of its own ledger. The other options are the camera's.
    """

    def __init__(
        self,
        address: Address,
        key: CameraKey,
        settings: SenderSettings,
        notify: Callable[[str], None] = lambda line: None,
        cache: Path | None = None,
        *,
        account: Callable[[Ledger | None], Books | None] | None = None,
        queue: MessageQueue | None = None,
        dates_frames: bool = False,
        observe: Callable[[Confirmation], None] | None = None,
    ) -> None:
        self._notify, self._skipped, plan = notify, 0, settings.plan
        is_lossless = settings.quality == LOSSLESS_QUALITY
        self._hint = None if settings.focus or is_lossless else SceneryHint()
        self._is_closing, self._ticker = threading.Event(), Task("monitor", self._tick)
        checkpoints = CheckpointCache(cache, "sender", key.pin, key.name) if cache else None
        driver = Driver(
            wake=lambda: self.uplink.wake(),
            set_rate=lambda quality, cap: self.uplink.set_rate(quality, cap),
            is_connected=lambda: self.uplink.is_connected,
        )
        with ExitStack() as refusal:
            ledger = refusal.enter_context(Ledger(state_folder(), key.name, plan)) if plan else None
            self._ledger = ledger
            books = account(ledger) if account else ledger
            self.camera = Camera(
                key.name,
                settings,
                driver,
                cache=cache,
                queue=queue,
                dates_frames=dates_frames,
                keep=checkpoints.save if checkpoints else None,
                spending=books.spending if books else None,
                observe=observe,
            )
            outbound = self.camera.outbound
            self.uplink: Uplink = Uplink(address, key, outbound, notify, checkpoints, books)
            refusal.pop_all()

    def __enter__(self) -> Self:
        self.uplink.__enter__()
        self._ticker.start()
        return self

    def __exit__(self, *exception: object) -> None:
        try:
            self.uplink.__exit__()
        finally:
            self._is_closing.set()
            self._ticker.join()
            self.camera.close(time.monotonic())

    def _tick(self) -> None:
        while not self._is_closing.wait(TICK):
            self.camera.tick(time.monotonic())
            self._review()

    def _review(self) -> Future[None]:
        told = self.camera.review(time.monotonic(), self._ledger.trouble if self._ledger else "")
        if self.camera.outbound.meter.faults:
            self.uplink.stand_by()
        return told

    def note_source_trouble(self, cause: str) -> None:
        """The source is being tried again."""
        self.camera.monitor.note_source_trouble(cause, time.monotonic())

    def report_failure(self, cause: str) -> None:
        """The source has failed for good. This returns when the receiver knows, or soon anyway."""
        self.camera.monitor.note_source_trouble(cause, time.monotonic(), is_final=True)
        with suppress(StreamerError):  # The link may be what has failed.
            self.uplink.wait_for(self._review(), "the fault", LAST_WORD, despite_answers=True)

    def offer(
        self, frame: Frame, arrived_at: float | None = None, skipped: int = 0, metadata: bytes = b""
    ) -> None:
        self._skipped = skipped
        self._ticker.check()
        live = self.camera.admit(frame, time.monotonic(), metadata)
        self._send(live, arrived_at)
        if live and self._hint:
            total = self.camera.outbound.wire.traffic.frames
            if hint := self._hint.note(total, bool(live.side.motion), time.monotonic()):
                self._notify(hint)

    def release(self) -> None:
        """Send the newest frame, even if nobody wants it."""
        self._send(self.camera.release(), None)

    def _send(self, frame: Frame | None, arrived_at: float | None) -> None:
        if frame is None:
            self.uplink.check()
        else:
            self.uplink.offer(frame, arrived_at, self._skipped)

    def finish(self, patience: float) -> None:
        """Wait until the receiver has the last frame, the messages, and any kept video."""
        self.camera.monitor.expects_frames = False
        self.release()
        self.uplink.flush(patience)
        if self.camera.messages and (last := self.camera.messages.last_posted):
            self.uplink.wait_for(last, "a message", patience, despite_answers=True)
        if self.camera.backfill:
            is_whole = self.camera.backfill.finish()
            if wait([is_whole], 1).not_done:
                self._notify("the source has ended: sending the kept video that the receiver lacks")
            self.uplink.wait_for(is_whole, "kept video", patience)
            if not is_whole.result():
                log.warning("the receiver still has gaps: the next run offers the kept video again")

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
                if not self.camera.backfill:
                    self.uplink.flush()
                origin = time.monotonic() - frame.timestamp

    def send_all(self, source: "Source", *, pace: bool = False) -> None:
        """Returns when the receiver has the last frame. `pace` sends a live source as a file."""
        is_live, intake = source.is_live and not pace, source.intake
        self.camera.monitor.expects_frames = is_live
        intake.leeway = KEPT_LEEWAY if self.camera.backfill else 0
        if source.is_polled:  # Answers come unevenly, and each was asked for.
            self.camera.preprocessor.decimator = Decimator(None)
        try:
            for frame in source if is_live else self.paced(source):
                self.offer(frame, intake.arrived_at if is_live else None, intake.skipped)
            self.finish(FLUSH_TIMEOUT)
        except KeyboardInterrupt:
            if self.uplink.is_connected:
                with suppress(SilenceError):
                    self.uplink.flush(PARTING, despite_answers=True)
            raise
        except CodecError as error:
            raise StreamerError(f"cannot encode the video: {error}") from None
