"""One answer from a camera's card, on its way into a segment at the receiver."""

from contextlib import suppress
from math import inf

from codec import CodecError, Frame
from codec.open_decoder import OpenDecoder
from streamer.archive.dates import local
from streamer.errors import StreamerError
from streamer.link.wire.records import FetchRequest, KeptFrame
from streamer.link.wire.side_data import NO_SIDE_DATA, SideData, read_side, with_side
from streamer.media.fsv.layout import Label
from streamer.media.fsv.recorder import Recorder
from streamer.recording.destination import Writer
from streamer.recording.files import File, Files
from streamer.runtime.spans import GAP, INSTANT, Span, extend


class Transfer:
    """Each frame is decoded and checked, and the receiver makes the file. So a camera chooses no
    path, no label and no time but those asked for. Its methods raise StreamerError.

    It holds all its records until it is closed, so a full disk costs no second fetch.
    """

    def __init__(self, request: FetchRequest, name: str, clock: float, files: Files) -> None:
        self.received: list[Span] = []
        self._request, self._name, self._clock, self._files = request, name, clock, files
        self._decoder, self._side = OpenDecoder(), NO_SIDE_DATA
        self._recorder = Recorder(Label(name, is_closer=request.quality is not None))
        self._records: list[bytes] = []
        self._written = 0  # Of those.
        self._writer: Writer | None = None
        self._last = -inf

    def add(self, kept: KeptFrame) -> Frame:
        beside, packet = kept.data[: kept.side_bytes], kept.data[kept.side_bytes :]
        try:
            frame = self._decoder.decode(packet)
            self._side = read_side(beside, self._side, time := frame.timestamp)
        except (CodecError, MemoryError) as error:
            raise StreamerError(f"its kept video cannot be decoded: {error}") from None
        side = self._checked(self._side, time)
        frame = with_side(frame, side)
        self._records.append(self._recorder.pack(frame, packet, self._decoder))
        if sketch := self._recorder.sketch(packet, self._decoder):
            self._records.append(sketch())
        extend(self.received, time if side.since is None else side.since, time + INSTANT, GAP)
        self._last = time
        return frame

    def write(self) -> None:
        """All that was added. After a failure, the next call begins the file again."""
        if self._written == len(self._records):
            return
        try:
            if self._writer is None:
                date = local(self.received[0][0] + self._clock)
                self._writer = self._files.open(self._name, date, is_retry=True)
            self._writer.write(b"".join(self._records[self._written :]))
            self._written = len(self._records)
        except Exception:
            writer, self._writer, self._written = self._writer, None, 0
            if isinstance(writer, File):
                with suppress(StreamerError):
                    writer.discard()
            raise

    def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer:
            writer.close()

    def _checked(self, side: SideData, time: float) -> SideData:
        """With its claims cut to what was asked for."""
        spans = self._request.spans
        start = next((a for a, b in spans if a - INSTANT <= time < b + INSTANT), None)
        if start is None or time < self._last:
            raise StreamerError("it sent kept video that was not asked for")
        since = None if side.since is None else min(max(side.since, start), time)
        return side._replace(reel=bytes.fromhex(self._request.reel), since=since, idle=None)
