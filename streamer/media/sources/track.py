"""A source's video before it is decoded: what is known of it, and its packets."""

import time
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TypeAlias, cast

import av
from av.container import InputContainer

from streamer.media.sources import location
from streamer.media.sources.streams import (
    Margins,
    choose_video,
    format_name,
    frame_rate,
    known_ratio,
)
from streamer.media.sources.truncation import Extent

POLL_INTERVAL = 0.002  # Seconds between asking a device for a frame.
# These carry no times, and FFmpeg makes up 25 frames a second.
UNTIMED = ("mpjpeg", "mjpeg", "h264", "hevc")

Packet: TypeAlias = "av.Packet[av.VideoStream]"


@dataclass(kw_only=True)
class Track:
    """It holds nothing of its container but `packets`, so another thread can decode them."""

    decoder: av.VideoCodecContext
    packets: Iterable["Packet | None"] = ()  # None while there is no video, so that a wait can end.
    is_live: bool
    has_stamps: bool = False
    time_base: Fraction = Fraction(1)
    frame_rate: Fraction | None = None
    frame_count: int | None = None
    has_audio: bool = False
    pixel_aspect: Fraction | None = None
    margins: Margins = field(default_factory=Margins)
    is_polled: bool = False
    is_cut_short: bool = False  # Known after the last packet.


def new_decoder(codec: str) -> av.VideoCodecContext:
    return cast(av.VideoCodecContext, av.CodecContext.create(codec, "r"))


def codec_name(track: Track) -> str:
    """As a camera's settings have it."""
    name = track.decoder.name
    return {"h264": "H.264", "hevc": "H.265"}.get(name, name.upper())


def new_packet(data: bytes, is_key: bool) -> Packet:
    """In FFmpeg's own memory, which has the padding that decoders read into."""
    packet = cast(Packet, av.Packet(len(data)))
    packet.update(data)
    packet.is_keyframe = is_key
    return packet


def demuxed(container: InputContainer, label: str, *, is_live: bool, is_device: bool) -> Track:
    stream, name = choose_video(container, label), format_name(container)
    rate, seconds = frame_rate(stream), (container.duration or 0) / av.time_base
    has_stamps = not (is_live and (name in UNTIMED or name.endswith("_pipe")))
    track = Track(
        decoder=stream.codec_context,
        is_live=is_live,
        has_stamps=has_stamps,
        time_base=known_ratio(stream.time_base) or Fraction(1),
        frame_rate=rate if has_stamps else None,
        frame_count=stream.frames or round(seconds * (rate or 0)) or None,
        has_audio=bool(container.streams.audio),
        pixel_aspect=known_ratio(stream.sample_aspect_ratio),
        margins=Margins.of(stream),
    )
    read = _awaited if name == "rtsp" else _packets
    track.packets = _captured(container) if is_device else read(container, stream, track)
    return track


def _packets(
    container: InputContainer, stream: av.VideoStream, track: Track
) -> Iterator["Packet | None"]:
    extent = Extent(container, stream)
    try:
        for packet in container.demux():
            extent.add(packet)
            is_video = packet.size and packet.stream_index == stream.index
            yield cast(Packet, packet) if is_video else None
    except IndexError:  # PyAV 18 may end so, if a stream was added after the opening.
        pass
    except av.InvalidDataError:
        if track.is_live:
            raise
        track.is_cut_short = True
    track.is_cut_short |= not track.is_live and extent.falls_short()


def _awaited(
    container: InputContainer, stream: av.VideoStream, track: Track
) -> Iterator["Packet | None"]:
    """Time-outs before the first packet are ridden out, until the reader gives up."""
    has_begun = False
    while True:
        asked_at = time.monotonic()
        try:
            for packet in _packets(container, stream, track):
                has_begun |= packet is not None
                yield packet
        except (av.ExitError, av.InvalidDataError):
            if has_begun or time.monotonic() < asked_at + location.TIMEOUT:
                raise
            yield None
        else:
            return


def _captured(device: InputContainer) -> Iterator["Packet | None"]:
    while True:
        try:
            yield _copy_next(device)
        except av.BlockingIOError:
            time.sleep(POLL_INTERVAL)
            yield None


def _copy_next(device: InputContainer) -> "Packet | None":
    """A packet points into the device's buffer, so neither it nor its frame may outlive this."""
    packets = cast(Generator[Packet], device.demux())
    packet = next(packets)
    packets.close()
    if not packet.size:  # A frame that the driver found damaged.
        return None
    copy = new_packet(bytes(packet), packet.is_keyframe)
    copy.pts = packet.pts
    return copy
