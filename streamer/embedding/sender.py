"""`streamer.Sender`: a program's pictures to a receiver."""

import atexit
import logging
import math
import sys
import threading
import time
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Self

import numpy as np
from numpy.typing import NDArray

from codec import Frame, VideoFormat
from codec.colour import from_array
from codec.frame import check_type
from streamer.errors import StreamerError
from streamer.feeding import link_encoder
from streamer.framing import Framing, Region
from streamer.link.address import Address
from streamer.link.checkpoints import cache_folder
from streamer.link.dialer import Dialer
from streamer.link.keys import given_key, sender_key
from streamer.link.statistics import Statistics

if TYPE_CHECKING:
    import av

LINGER = 5.0  # Seconds that closing waits for a silent receiver to confirm the last picture.

log = logging.getLogger(__name__)


class Sender:
    """Sends one camera's pictures to the receiver at `address`, which is "HOST:PORT".

    It dials in the background, for as long as it takes and again after any outage, until it is
    closed. `key` is a key's text, or the Path of a key file, or else STREAMER_KEY is read. The
    other arguments are the options of `streamer send`, with `bitrate` in bits a second.
    """

    def __init__(
        self,
        address: str,
        *,
        key: str | Path | None = None,
        name: str | None = None,
        bitrate: float | None = None,
        quality: float | None = None,
        preset: str = "default",
        threads: int = 1,
        fps: float | None = None,
        size: tuple[int | None, int | None] | None = None,
        crop: Region | None = None,
        ignore: Sequence[Region] = (),
        private: Sequence[Region] = (),
        half_size: bool = False,
    ) -> None:
        check_type("address", address, str)
        if bitrate is not None and (isinstance(bitrate, str) or not 0 < bitrate < math.inf):
            raise ValueError(f"bitrate must be a number of bits a second, not {bitrate!r}")
        self._framing = Framing(
            fps=fps, size=size, crop=crop, ignore=ignore, private=private, half_size=half_size
        )
        secret = given_key(key)
        encoder = link_encoder(quality, bitrate, preset, threads)
        self._dialer = Dialer(
            Address.parse(address),
            sender_key(secret, name),
            encoder,
            bitrate,
            log.info,
            cache_folder(),
        )
        self._lock = threading.Lock()
        self._began: float | None = None
        self._start_time: float | None = None
        self._closed = False
        self._dialer.__enter__()
        atexit.register(self._abandon)  # Python cannot shut down under a thread that is coding.

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *details: object) -> None:
        self._close(linger=kind is None)

    @property
    def connected(self) -> bool:
        """Whether the receiver is answering."""
        return self._dialer.is_connected

    def statistics(self) -> Statistics:
        return self._dialer.statistics()

    def send(
        self,
        picture: "NDArray[np.uint8] | av.VideoFrame | Frame",
        timestamp: float | None = None,
        *,
        order: Literal["bgr", "rgb"] = "bgr",
    ) -> None:
        """Copy a picture and return. It is dropped if a newer one comes before the link has room.

        An array is grey, or has its colours in this `order`. `timestamp` is in seconds. By default
        it is a frame's own, or else the time since the first picture. Raises StreamerError once
        the link has failed for good, as with a wrong key.
        """
        if order not in ("bgr", "rgb"):
            raise ValueError(f"order must be 'bgr' or 'rgb', not {order!r}")
        now = time.monotonic()
        frame, own_time = _as_frame(picture, order)
        with self._lock:
            if self._closed:
                raise StreamerError("this sender is closed")
            self._began = self._began or now
            if timestamp is None:
                timestamp = round(now - self._began, 3) if own_time is None else own_time
            frame = replace(frame, timestamp=timestamp)
            if frame.format.start_time is None:
                self._start_time = self._start_time or time.time() - timestamp
                frame = replace(frame, format=replace(frame.format, start_time=self._start_time))
            if framed := self._framing.apply(frame):
                self._dialer.offer(framed)

    def flush(self, timeout: float | None = None) -> None:
        """Wait until the receiver has the newest picture.

        Raises TimeoutError if it is silent for `timeout` seconds.
        """
        self._dialer.flush(math.inf if timeout is None else timeout)

    def close(self) -> None:
        """Deliver the last picture if the receiver answers, and end the stream."""
        self._close(linger=True)

    def _abandon(self) -> None:
        self._close(linger=False)

    def _close(self, linger: bool) -> None:
        atexit.unregister(self._abandon)
        with self._lock:
            if self._closed:
                return
            self._closed = True
        try:
            if linger:
                self.flush(LINGER)
        except TimeoutError as error:
            log.warning("%s", error)
        finally:
            self._dialer.__exit__()


def _as_frame(picture: object, order: Literal["bgr", "rgb"]) -> tuple[Frame, float | None]:
    """A copy, and the picture's own time if it has one."""
    if isinstance(picture, np.ndarray):
        return from_array(picture, order), None
    if isinstance(picture, Frame):
        y, u, v = picture.y.copy(), picture.u.copy(), picture.v.copy()
        return replace(picture, y=y, u=u, v=v), picture.timestamp
    if "av" in sys.modules:  # It is not loaded for a program that has no use for it.
        from av.video import VideoFrame
        from av.video.reformatter import VideoReformatter

        from streamer.media.pictures import from_av

        if isinstance(picture, VideoFrame):
            own_time = picture.time if picture.time_base else None
            return from_av(picture, VideoReformatter(), 0, VideoFormat()), own_time
    raise TypeError(f"a picture is a NumPy array or a PyAV frame, not {type(picture).__name__}")
