"""Decodes a recording, and passes over damage to the next sync mark."""

import logging
from collections.abc import Iterator
from mmap import ACCESS_READ, mmap
from pathlib import Path
from typing import NamedTuple, Self

from codec import CodecError, Decoder, Frame
from codec.agreed import AgreedBase
from streamer.errors import StreamerError
from streamer.media import fsv

log = logging.getLogger(__name__)


class Played(NamedTuple):
    """A frame, its packet, and the decoder as that packet left it."""

    frame: Frame
    packet: bytes
    decoder: Decoder


def _map(path: Path) -> mmap:
    try:
        if path.exists() and not path.is_file():
            raise StreamerError(f"cannot read {path}: it is not a regular file")
        with path.open("rb") as file:
            head = file.read(len(fsv.SIGNATURE) + 1)
            if head[:-1] == fsv.SIGNATURE and head[-1] > fsv.VERSION:
                raise StreamerError(
                    f"{path} is a recording of version {head[-1]}, which needs a newer streamer"
                )
            if head:  # An empty file cannot be mapped.
                data = mmap(file.fileno(), 0, access=ACCESS_READ)
                if data.find(fsv.SIGNATURE) >= 0:
                    return data
    except OSError as error:
        raise StreamerError(f"cannot read {path}: {error.strerror}") from None
    raise StreamerError(f"{path} is not an .fsv recording")


class Playback:
    """One pass over a recording. Each loss is logged as a warning."""

    def __init__(self, path: Path, threads: int = 1) -> None:
        self._path = path
        self._threads = threads
        self._data = _map(path)
        self.size = len(self._data)
        self.snapshots = 0
        self.snapshot_bytes = 0
        self.agreed_bytes = 0
        self.lost_bytes = 0
        self._damaged = False  # A last record that was cut short, as by a power cut, is no damage.

    def _walk(self, offset: int) -> Iterator[tuple[fsv.Mark | fsv.Record, int]]:
        while offset < self.size:
            item, offset = fsv.unpack(self._data, offset)
            yield item, offset

    def count_frames(self) -> int | None:
        """How many frames the file has, going by its last mark, or None if the end is damaged."""
        frames = None
        try:
            for item, _ in self._walk(self._data.rfind(fsv.SIGNATURE)):
                if isinstance(item, fsv.Mark):
                    frames = item.index
                elif frames is not None:
                    frames += item.kind == fsv.Kind.PACKET
        except fsv.DamageError:
            return None
        return frames

    def __iter__(self) -> Iterator[Played]:
        offset = frames = 0
        decoder = Decoder(self._threads)
        while offset < self.size:
            try:
                for item, end in self._walk(offset):
                    if isinstance(item, fsv.Mark):
                        decoder = Decoder(self._threads)
                    elif item.kind == fsv.Kind.SNAPSHOT:
                        decoder.restore(item.payload)
                        self.snapshots += 1
                        self.snapshot_bytes += len(item.payload)
                    elif item.kind == fsv.Kind.AGREED_BASE:
                        decoder.base = AgreedBase.from_bytes(item.payload)
                        self.agreed_bytes += len(item.payload)
                    elif item.kind == fsv.Kind.PACKET:
                        yield Played(decoder.decode(item.payload), item.payload, decoder)
                        frames += 1
                    offset = end
            except (fsv.DamageError, CodecError) as error:
                offset = self._pass_damage(offset, frames, error)
        if frames == 0:
            raise StreamerError(f"{self._path} has no frames that can be decoded")

    def _pass_damage(self, offset: int, frames: int, error: Exception) -> int:
        """Report a loss, and return the offset at which to go on."""
        if (resume := self._data.find(fsv.SIGNATURE, offset + 1)) < 0:
            resume = self.size
        lost = resume - offset
        self.lost_bytes += lost
        if resume == self.size and isinstance(error, fsv.CutShortError):
            log.warning("%s is cut short: its last %d bytes are no whole frame", self._path, lost)
        else:
            self._damaged = True
            cause = error if isinstance(error, CodecError) else "a checksum fails"
            log.warning("%s: %d bytes are lost after frame %d: %s", self._path, lost, frames, cause)
        return resume

    def raise_if_damaged(self) -> None:
        if self._damaged:
            raise StreamerError(f"{self._path} is damaged: only the sound parts were read")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._data.close()
