"""`streamer.Sender`: a program's pictures to a receiver."""

import atexit
import logging
import math
import os
import sys
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import NDArray

from codec import AgreedBase, Frame, VideoFormat
from codec.colour import from_array
from codec.frame import check_type
from streamer.errors import StreamerError
from streamer.link.transport.address import parse_receiver
from streamer.link.transport.keys import given_key, sender_key
from streamer.link.video.statistics import Statistics
from streamer.link.wire.side_data import MAX_METADATA_BYTES
from streamer.runtime.cache import cache_folder
from streamer.runtime.endpoint import Endpoint
from streamer.runtime.json_values import pack_json
from streamer.sender.pipeline import SendPipeline
from streamer.sender.settings import Region, SenderSettings
from streamer.services.messages.queue import MessageQueue

if TYPE_CHECKING:
    import av

LINGER = 5.0  # Seconds that closing waits for a silent receiver to confirm the last picture.

log = logging.getLogger(__name__)


class Sender(Endpoint):
    """Sends one camera's pictures to the receiver at `address`, which is "HOST:PORT",
    or "tcp://HOST:PORT".

    It dials in the background, for as long as it takes and again after any outage, until it is
    closed. `key` is a key's text, or the Path of a key file, or else STREAMER_KEY is read. The
    other arguments are the options of `streamer send`, with `bitrate` in bits a second, `latency`,
    `motion_duration` and `keep_age` in seconds, `keep_size` in bytes, and `data_plan` as text such
    as "5G/month".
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
        focus: bool = False,
        threads: int = 1,
        fps: float | None = None,
        size: tuple[int | None, int | None] | None = None,
        crop: Region | None = None,
        ignore: Sequence[Region] = (),
        private: Sequence[Region] = (),
        half_size: bool = False,
        base: AgreedBase | str | Path | None = None,
        latency: float | None = None,
        data_plan: str | None = None,
        plan_renews: int | None = None,
        on_demand: bool = False,
        on_motion: bool = False,
        motion_mask: Sequence[Region] = (),
        motion_size: int | None = None,
        motion_duration: float | None = None,
        keep: str | Path | None = None,
        keep_size: int | None = None,
        keep_quality: float | None = None,
        keep_age: float | None = None,
    ) -> None:
        check_type("address", address, str)
        settings = SenderSettings(
            bitrate=bitrate,
            quality=quality,
            preset=preset,
            focus=focus,
            threads=threads,
            base=base,
            fps=fps,
            size=size,
            crop=crop,
            ignore=ignore,
            private=private,
            half_size=half_size,
            latency=latency,
            data_plan=data_plan,
            plan_renews=plan_renews,
            on_demand=on_demand,
            on_motion=on_motion,
            motion_mask=motion_mask,
            motion_size=motion_size,
            motion_duration=motion_duration,
            keep=keep,
            keep_size=keep_size,
            keep_quality=keep_quality,
            keep_age=keep_age,
        )
        camera = sender_key(given_key(key), name)
        self._messages = MessageQueue(on_room=lambda name: self._uplink.wake())
        self._pipeline = SendPipeline(
            parse_receiver(address),
            camera,
            settings,
            log.info,
            cache_folder(),
            queue=self._messages,
            dates_frames=True,
        )
        self._uplink = self._pipeline.uplink
        self._uplink.when_stopped(self._messages.close)
        self._lock = threading.Lock()
        self._began: float | None = None
        self._closed = False
        self._pipeline.__enter__()
        self._process = os.getpid()
        atexit.register(self._abandon)  # Python cannot shut down under a thread that is coding.

    def __exit__(self, *exception: object) -> None:
        self._close(linger=exception[0] is None)

    @property
    def connected(self) -> bool:
        """Whether the receiver is answering."""
        self._check_process()
        return self._uplink.is_connected

    @property
    def bitrate(self) -> float | None:
        """The cap in bits a second, or None. Setting it takes effect with the next picture."""
        return self._pipeline.camera.rate.settings.bitrate

    @bitrate.setter
    def bitrate(self, bitrate: float | None) -> None:
        self._set_rate(bitrate=bitrate)

    @property
    def quality(self) -> float | None:
        """From 0 to 100, or None. Setting it takes effect with the next picture."""
        return self._pipeline.camera.rate.settings.quality

    @quality.setter
    def quality(self, quality: float | None) -> None:
        self._set_rate(quality=quality)

    def _set_rate(self, **change: float | None) -> None:
        if self._process is not None:  # A subclass may set either before it passes them on.
            self._check_process()
            self._pipeline.camera.rate.set_own(**change)

    def statistics(self) -> Statistics:
        self._check_process()
        return self._uplink.statistics()

    def send(
        self,
        picture: "NDArray[np.uint8] | av.VideoFrame | Frame",
        timestamp: float | None = None,
        *,
        order: Literal["bgr", "rgb"] = "bgr",
        metadata: object = None,
    ) -> None:
        """Copy a picture and return. It is dropped if a newer one comes before the link has room.

        An array is grey, or has its colours in this `order`. `timestamp` is in seconds. By default
        it is a frame's own, or else the time since the first picture. `metadata` is any JSON
        value, and shares the picture's fate. Raises StreamerError once the link has failed for
        good, as with a wrong key.
        """
        if order not in ("bgr", "rgb"):
            raise ValueError(f"order must be 'bgr' or 'rgb', not {order!r}")
        self._check_process()
        now = time.monotonic()
        text = b"" if metadata is None else pack_json(metadata, "metadata", MAX_METADATA_BYTES)
        frame, own_time = _as_frame(picture, order)
        with self._lock:
            if self._closed:
                raise StreamerError("this sender is closed")
            self._began = self._began or now
            if timestamp is None:
                timestamp = round(now - self._began, 3) if own_time is None else own_time
            self._pipeline.offer(replace(frame, timestamp=timestamp), metadata=text)

    def flush(self, timeout: float | None = None) -> None:
        """Wait until the receiver has the newest picture.

        Raises TimeoutError if it is silent for `timeout` seconds.
        """
        self._check_process()
        with self._lock:
            self._pipeline.release()
        self._uplink.flush(math.inf if timeout is None else timeout)

    def send_message(self, value: object) -> Future[None]:
        """Queue a JSON value for the receiver's program, which gets them in order and once.

        The future resolves when it has arrived, or raises StreamerError if it may not have.
        Raises StreamerError at once if the queue is full, or the receiver cannot take messages.
        """
        self._check_process()
        self._uplink.check()
        assert self._pipeline.camera.messages is not None
        return self._pipeline.camera.messages.post(value)

    def read_message(self, timeout: float | None = None) -> Any:
        """The receiver's next value. TimeoutError after `timeout`, and EOFError once closed."""
        self._check_process()
        try:
            return self._messages.take(timeout)[1]
        except EOFError:
            self._uplink.check()
            raise

    def close(self) -> None:
        """End the stream, after its last picture and any kept video if the receiver answers."""
        self._close(linger=True)

    def _abandon(self) -> None:
        self._close(linger=False)

    def _close(self, linger: bool) -> None:
        atexit.unregister(self._abandon)
        if self._is_inherited:  # The stream is the parent's to end.
            return
        with self._lock:
            if self._closed:
                return
            self._closed = True
        try:
            if linger:
                self._pipeline.finish(LINGER)
        except TimeoutError as error:
            log.warning("%s", error)
        finally:
            self._pipeline.__exit__()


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
