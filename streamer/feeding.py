"""Feeds a source's frames to the link."""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

from codec import AgreedBase, CodecError, Frame
from codec.rate import DEFAULT_QUALITY
from codec.rewinding import RewindingEncoder
from streamer.errors import SilenceError, StreamerError
from streamer.link.dialer import Dialer

PATIENCE = 10.0  # Seconds that the last frame waits for a silent receiver.
PARTING = 1.0  # Seconds that it waits in all, after Ctrl-C.


def link_encoder(
    quality: float | None,
    bitrate: float | None,
    preset: str,
    threads: int,
    base: AgreedBase | None = None,
) -> RewindingEncoder:
    """The link always gives its encoder a bitrate, which alone would ask for the best picture."""
    if quality is None and bitrate is None:
        quality = DEFAULT_QUALITY
    return RewindingEncoder(quality, preset, threads, base=base)


def in_real_time(frames: Iterable[Frame], dialer: Dialer) -> Iterator[Frame]:
    """Yield each frame when it is due, for the caller to offer to `dialer`.

    The clock starts when the first frame is confirmed, so a file is not spent on a receiver that
    is absent, or still waiting for the base.
    """
    origin = None
    for frame in frames:
        if origin is not None:
            time.sleep(max(0, origin + frame.timestamp - time.monotonic()))
        yield frame
        if origin is None:
            dialer.flush()
            origin = time.monotonic() - frame.timestamp


def dated(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Mark a live source's frames with the wall-clock time of its start."""
    start = None
    for frame in frames:
        start = start or time.time() - frame.timestamp
        yield replace(frame, format=replace(frame.format, start_time=start))


def send_all(frames: Iterable[Frame], dialer: Dialer) -> None:
    """Offer frames as they come, and return when the receiver has the last."""
    try:
        for frame in frames:
            dialer.offer(frame)
        dialer.flush(PATIENCE)
    except KeyboardInterrupt:
        if dialer.is_connected:
            with suppress(SilenceError):
                dialer.flush(PARTING, despite_answers=True)
        raise
    except CodecError as error:
        raise StreamerError(f"cannot encode the video: {error}") from None
