"""`send --keep`: the camera's own record. It has its own threads, and gives way to live video."""

import threading
import time
from collections.abc import Callable
from math import inf
from pathlib import Path

from codec import CodecError, Encoder
from streamer.link.protocol.talk import Reel
from streamer.media.pattern import escape_name
from streamer.recording.backlog import Backlog
from streamer.recording.files import Card
from streamer.recording.worker import OutputWorker
from streamer.side_data import SideData, SidedFrame, with_side

SEGMENTS = 8  # At least so many fit the size, so that removing one takes little.
# All in seconds.
SEGMENT = 60.0  # Each begins with a base, so this bounds the wait for a frame within it.
MAX_LAG = 1.0  # Of frames that wait to be coded.
LEAN_SPACING = 0.19  # Between the frames that are kept while live video is short of time.
REST = 0.5  # After the card has refused a frame.
PATIENCE = 5.0


class Keeper:
    """`live_is_short` says whether live video is dropping frames for want of processor time."""

    def __init__(
        self,
        folder: Path,
        name: str,
        size: int,
        make_encoder: Callable[[], Encoder],
        notify: Callable[[str], None],
        live_is_short: Callable[[], bool] = lambda: False,
    ) -> None:
        self.folder = folder / escape_name(name)
        self.reel: Reel | None = None
        """The live one, so far."""
        self._name, self._size, self._notify = name, size, notify
        self._make_encoder, self._live_is_short = make_encoder, live_is_short
        self._card = Card(self.folder, size, notify)
        self._writer = OutputWorker(self._card, None, notify, lambda: None)
        self._frames: Backlog[SidedFrame] = Backlog(MAX_LAG)
        # Of the caller's thread.
        self._dropped: SideData | None = None
        self._kept_at, self._has_said = -inf, False
        # Of its own.
        self._encoder: Encoder | None = None
        self._segment = b"", -inf  # Its reel, and its first timestamp.
        self._bytes, self._rest_until = 0, -inf
        self._thread = threading.Thread(target=self._run, name="keeper", daemon=True)
        self._thread.start()

    def put(self, frame: SidedFrame) -> None:
        """Never waits. The frame must have a date."""
        side, time, reel = frame.side, frame.timestamp, self.reel
        is_new = reel is None or reel.name != side.reel.hex()
        first = time if reel is None or is_new else reel.first
        self.reel = Reel(side.reel.hex(), first, time, frame.format.start_time or 0)
        if self._dropped and not is_new:
            side = side.after(self._dropped, on_purpose=True)
        is_lean = 0 < time - self._kept_at < LEAN_SPACING and self._live_is_short()
        if self._frames.full or is_lean:
            self._dropped = side
            self._say_short()
        else:
            self._dropped, self._kept_at = None, time
            self._frames.put(with_side(frame, side), frame.y.size * 3 // 2)

    def flush(self) -> bool:
        """Wait until all so far is in its file. Returns False if the card is too slow for that."""
        return self._frames.drain(PATIENCE) and self._writer.drain(PATIENCE)

    def close(self) -> None:
        self._frames.close()
        self._thread.join()
        self._writer.finish()
        self._writer.join()
        self._card.close()

    def _say_short(self) -> None:
        if not self._has_said:
            self._has_said = True
            self._notify(
                "the processor cannot both send and keep every frame: live video comes first, so "
                "fewer are kept. Lower --keep-quality, --size or --fps, or use --preset fast"
            )

    def _run(self) -> None:
        while frame := self._frames.take():
            if not self._rest_until - REST <= frame.timestamp < self._rest_until:
                self._keep(frame)

    def _keep(self, frame: SidedFrame) -> None:
        reel, began = self._segment
        is_over = frame.timestamp >= began + SEGMENT or self._bytes > self._size / SEGMENTS
        if self._encoder is None or is_over or frame.side.reel != reel:
            self._writer.leave()
            self._writer.camera, self._encoder = self._name, self._make_encoder()
            self._segment, self._bytes = (frame.side.reel, frame.timestamp), 0
        try:
            packet = self._encoder.encode(frame)
        except CodecError:  # Live video meets the same, and says so.
            packet = b""
        self._bytes += len(packet)
        if not (packet and self._writer.write(frame, packet, None, 0, time.monotonic())):
            self._encoder, self._rest_until = None, frame.timestamp + REST
