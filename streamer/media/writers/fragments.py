"""H.264 in a fragmented MP4, as bytes that can be sent while it is made."""

import re
import struct
from typing import NamedTuple

import av

from codec import Frame
from streamer.media.timeline import FALLBACK_RATE
from streamer.media.writers.h264 import TIME_BASE, H264Track

_OPTIONS = {
    "movflags": "empty_moov+default_base_moof",
    "flush_packets": "1",
    "frag_duration": "1000000",
    "video_track_timescale": str(1 / TIME_BASE),
}
# Key frames come when they are asked for. The parameter sets are the same at every CRF.
_LIVE_PARAMETERS = "keyint=infinite:scenecut=0:threads=1:stitchable=1"
_START_CODE = re.compile(b"\0\0\0?\1")
# The flags of ISO/IEC 14496-12.
_BASE_IS_MOOF, _HAS_OFFSET_DURATION_SIZE_FLAGS = 0x020000, 0x000701
_SYNC_SAMPLE, _OTHER_SAMPLE = 0x02000000, 0x01010000


class _Sink:
    def __init__(self) -> None:
        self._data = bytearray()

    def write(self, data: bytes) -> int:
        self._data += data
        return len(data)

    def take(self) -> bytes:
        data, self._data = bytes(self._data), bytearray()
        return data


class Mp4Fragments:
    """For saving. Each method gives what is ready to be sent."""

    def __init__(self, first: Frame) -> None:
        self._sink = _Sink()
        self._track = H264Track(av.open(self._sink, "w", "mp4", container_options=_OPTIONS), first)

    def write(self, frame: Frame, time: float) -> bytes:
        self._track.write_at(frame, time)
        return self._sink.take()

    def close(self) -> bytes:
        self._track.close()
        return self._sink.take()


class Sample(NamedTuple):
    data: bytes
    is_key: bool


class LiveMp4:
    """For watching. FFmpeg's muxer would hold each frame until the next came, and could not give
    each reader a clock of its own. So it makes only the `head`, and `fragment` makes the rest."""

    def __init__(self, first: Frame, crf: float) -> None:
        options = {"crf": f"{crf:.1f}", "x264-params": _LIVE_PARAMETERS}
        container = av.open(sink := _Sink(), "w", "mp4", container_options=_OPTIONS)
        self._track = H264Track(container, first, options=options)
        container.start_encoding()
        self.head, self._count = sink.take(), 0
        self._interval = 1 / float(first.format.frame_rate or FALLBACK_RATE)

    def code(self, frame: Frame, is_key: bool) -> Sample:
        self._count += 1
        packets = self._track.code(frame, self._count * self._interval, is_key)
        units = filter(None, _START_CODE.split(b"".join(map(bytes, packets))))
        data = b"".join(len(unit).to_bytes(4, "big") + unit for unit in units)
        return Sample(data, any(packet.is_keyframe for packet in packets))


def media_type(head: bytes) -> str:
    """With the profile and the level, as a browser wants it."""
    at = head.index(b"avcC") + 5
    return f'video/mp4; codecs="avc1.{head[at : at + 3].hex()}"'


def fragment(sample: Sample, place: int, duration: float) -> bytes:
    """For the slot at this place, from zero, among slots of this duration."""

    def box(kind: bytes, *parts: bytes) -> bytes:
        return (8 + sum(map(len, parts))).to_bytes(4, "big") + kind + b"".join(parts)

    def moof(offset: int) -> bytes:
        flags = _SYNC_SAMPLE if sample.is_key else _OTHER_SAMPLE
        run = _HAS_OFFSET_DURATION_SIZE_FLAGS, 1, offset, end - start, len(sample.data), flags
        track = (
            box(b"tfhd", struct.pack(">II", _BASE_IS_MOOF, 1)),
            box(b"tfdt", struct.pack(">IQ", 1 << 24, start)),
            box(b"trun", struct.pack(">6I", *run)),
        )
        return box(
            b"moof", box(b"mfhd", struct.pack(">II", 0, (place + 1) % 2**32)), box(b"traf", *track)
        )

    time = place * duration
    start, end = (round(each / TIME_BASE) for each in (time, time + duration))
    return moof(len(moof(0)) + 8) + box(b"mdat", sample.data)
