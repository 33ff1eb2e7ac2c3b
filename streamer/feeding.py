"""Feeds a source's frames to the link."""

import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

from codec import AgreedBase, CodecError, Frame
from codec.rate import DEFAULT_QUALITY
from codec.rewinding import RewindingEncoder
from streamer.errors import SilenceError, StreamerError
from streamer.link.dialer import Dialer

if TYPE_CHECKING:
    from streamer.media.sources.jitter_buffer import Intake

PATIENCE = 10.0  # Seconds that the last frame waits for a silent receiver.
PARTING = 1.0  # Seconds that it waits in all, after Ctrl-C.


def link_encoder(
    quality: float | None,
    bitrate: float | None,
    preset: str,
    threads: int,
    base: AgreedBase | None = None,
) -> RewindingEncoder:
    return RewindingEncoder(link_quality(quality, bitrate), preset, threads, base=base)


def link_quality(quality: float | None, bitrate: float | None) -> float | None:
    """The link always gives its encoder a bitrate, which alone would ask for the best picture."""
    return DEFAULT_QUALITY if quality is None and bitrate is None else quality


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


def send_all(frames: Iterable[Frame], dialer: Dialer, intake: "Intake") -> None:
    """Offer frames as they come, and return when the receiver has the last."""
    try:
        for frame in frames:
            dialer.offer(frame, intake.arrived_at, intake.skipped)
        dialer.flush(PATIENCE)
    except KeyboardInterrupt:
        if dialer.is_connected:
            with suppress(SilenceError):
                dialer.flush(PARTING, despite_answers=True)
        raise
    except CodecError as error:
        raise StreamerError(f"cannot encode the video: {error}") from None
