"""H.264 in a fragmented MP4, as bytes that can be sent while it is made."""

import av

from codec import Frame
from streamer.media.h264 import H264Track

OPTIONS = {"movflags": "empty_moov+default_base_moof", "flush_packets": "1"}
SAVED_OPTIONS = OPTIONS | {"frag_duration": "1000000"}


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
    def __init__(self, first: Frame, *, live: bool) -> None:
        self._sink = _Sink()
        container = av.open(self._sink, "w", "mp4", container_options=SAVED_OPTIONS)
        self._track = H264Track(container, first, live=live)

    def write(self, frame: Frame, time: float) -> bytes:
        """What is ready to be sent."""
        self._track.write_at(frame, time)
        return self._sink.take()

    def close(self) -> bytes:
        self._track.close()
        return self._sink.take()
