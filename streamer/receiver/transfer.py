"""One answer from a camera's record, on its way into a segment."""

from math import inf
from time import time as now

from codec import CodecError
from codec.open_decoder import OpenDecoder
from streamer.archive.dates import local
from streamer.errors import StreamerError
from streamer.link.protocol.talk import Ask, Kept
from streamer.media.fsv.layout import Label
from streamer.media.fsv.recorder import Recorder
from streamer.recording.destination import Writer
from streamer.recording.files import File, Files
from streamer.side_data import NO_SIDE_DATA, read_side, with_side
from streamer.spans import GAP, INSTANT, Span, extend


class Transfer:
    """Each frame is decoded and checked, and the receiver makes the file. So a camera chooses no
    path, no label and no time but those asked for. Its methods raise StreamerError."""

    def __init__(self, ask: Ask, name: str, clock: float, files: Files) -> None:
        self.ask = ask
        self.received: list[Span] = []
        self._name, self._clock, self._files = name, clock, files
        self._decoder, self._side = OpenDecoder(), NO_SIDE_DATA
        self._recorder = Recorder(Label(name, is_closer=ask.quality is not None))
        self._writer: Writer | None = None
        self._last = -inf

    def add(self, kept: Kept) -> None:
        beside, packet = kept.data[: kept.side_bytes], kept.data[kept.side_bytes :]
        try:
            frame = self._decoder.decode(packet)
            self._side = read_side(beside, self._side, time := frame.timestamp)
        except (CodecError, MemoryError) as error:
            raise StreamerError(f"its kept video cannot be decoded: {error}") from None
        start = next((a for a, b in self.ask.spans if a - INSTANT <= time < b + INSTANT), None)
        if start is None or time < self._last:
            raise StreamerError("it sent kept video that was not asked for")
        since = None if self._side.since is None else min(max(self._side.since, start), time)
        side = self._side._replace(reel=bytes.fromhex(self.ask.reel), since=since, idle=None)
        if self._writer is None:
            self._writer = self._files.open(self._name, local(time + self._clock), is_retry=True)
        self._writer.write(self._recorder.pack(with_side(frame, side), packet, self._decoder))
        if sketch := self._recorder.sketch(packet, self._decoder):
            self._writer.write(sketch())
        extend(self.received, time if since is None else since, time + INSTANT, GAP)
        self._last = time

    def close(self) -> None:
        """A filled gap is as old as its frames, for the quota. A closer look is new."""
        if isinstance(self._writer, File) and self.ask.quality is None:
            self._writer.modified = min(self._last + self._clock, now())
        if self._writer:
            self._writer.close()
