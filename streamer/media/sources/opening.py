"""From a location to its track: by FFmpeg's demuxers, or past them where they serve badly."""

import logging
import re
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from fractions import Fraction
from itertools import chain, islice

import av
from av.container import InputContainer

from streamer.media.sources import elementary, location
from streamer.media.sources.byte_stream import ByteStream
from streamer.media.sources.location import Location
from streamer.media.sources.streams import format_name
from streamer.media.sources.track import Packet, Track, demuxed, new_decoder

POLL_RATE = 1.0  # Snapshots a second, unless the user chooses.
SNAPSHOT_TIMEOUT = 4.0  # Seconds of silence, after which a new request stands a better chance.
LONGEST_NAP = 0.1  # Seconds between two looks at whether polling is to go on.
MOST_IN_SNAPSHOT = 2  # A JPEG may have a second behind it, such as a preview.

_PLAYLIST = re.compile(rb"(\xef\xbb\xbf)?\s*(#EXTM3U|<\?xml|<MPD|v=0)")

log = logging.getLogger(__name__)


@contextmanager
def open_track(place: Location, poll_rate: float | None = None) -> Iterator[Track]:
    """With a `poll_rate`, a URL that gives one picture is asked again so many times a second."""
    with ExitStack() as relay, ExitStack() as stack:
        try:
            track = _open(place, poll_rate, stack)
        except av.HTTPUnauthorizedError:
            if not place.needs_relay():
                raise
            relay.enter_context(place.relayed())
            track = _open(place, poll_rate, stack)
        yield track


def _open(place: Location, poll_rate: float | None, stack: ExitStack) -> Track:
    stream = stack.enter_context(place.open_bytes()) if place.may_lack_container else None
    if stream is not None and (codec := elementary.identify(stream)):
        return _elementary(place, stream, codec, poll_rate, stack)
    if stream is not None and (stream.size or _PLAYLIST.match(stream.peek(1))) and place.is_url:
        stack.close()  # FFmpeg must seek in it, or follow its links.
        stream = None
    container = stack.enter_context(place.open(stream))
    is_live = _is_live(place, container)
    return demuxed(container, place.label, is_live=is_live, is_device=place.is_device)


def _is_live(place: Location, container: InputContainer) -> bool:
    if not place.is_url:
        return place.is_device or place.is_pipe
    # The size of a playlist says nothing of its video.
    return not (container.duration or (container.size and format_name(container) != "hls"))


def _elementary(
    place: Location, stream: ByteStream, codec: str, poll_rate: float | None, request: ExitStack
) -> Track:
    may_be_snapshot = place.is_url and elementary.is_bare_picture(stream, codec)
    is_multipart = codec == "mjpeg" and not may_be_snapshot  # Its length, if it has one, is false.
    track = Track(decoder=new_decoder(codec), is_live=is_multipart or not stream.size)
    track.packets = packets = elementary.packets(stream, codec)
    if may_be_snapshot and poll_rate:
        first = list(islice(_in_time(packets), MOST_IN_SNAPSHOT + 1 if stream.size else 1))
        track.packets = chain(first, packets)
        if len(first) <= MOST_IN_SNAPSHOT:
            request.close()  # Small cameras serve one client at a time.
            track.is_live = track.is_polled = True
            track.packets = chain(first[:1], _polled(place, 1 / poll_rate))
    elif may_be_snapshot:
        track.packets = _noting_snapshot(place, track, packets)
    if place.frame_rate and not track.is_polled:
        track.has_stamps, track.frame_rate = True, place.frame_rate
        track.time_base, track.packets = 1 / Fraction(place.frame_rate), _counted(track.packets)
    return track


def _counted(packets: Iterable["Packet | None"]) -> Iterator["Packet | None"]:
    count = 0
    for packet in packets:
        if packet is not None:
            packet.pts = packet.dts = count
            count += 1
        yield packet


def _in_time(packets: Iterable["Packet | None"]) -> Iterator[Packet]:
    deadline = time.monotonic() + location.TIMEOUT
    for packet in packets:
        if packet is not None:
            yield packet
        elif time.monotonic() > deadline:
            raise TimeoutError


def _noting_snapshot(
    place: Location, track: Track, packets: Iterable["Packet | None"]
) -> Iterator["Packet | None"]:
    count = 0
    for packet in packets:
        count += packet is not None
        yield packet
    if count == 1:
        track.is_live = False
        log.warning(
            "%s gave one picture: to ask for more, use `streamer send --loop --fps RATE`",
            place.label,
        )


def _polled(place: Location, period: float) -> Iterator["Packet | None"]:
    """Rides out errors, until they have lasted for the time-out."""
    due, failing_since = time.monotonic(), None
    while True:
        due = max(due + period, time.monotonic())
        while (wait := due - time.monotonic()) > 0:
            time.sleep(min(wait, LONGEST_NAP))
            yield None
        try:
            packet, failing_since = _snapshot(place), None
        except (av.FFmpegError, OSError, ValueError):
            packet, failing_since = None, failing_since or due
            if time.monotonic() + period > failing_since + location.TIMEOUT:
                raise
        yield packet


def _snapshot(place: Location) -> Packet:
    with (
        place.open_bytes(min(SNAPSHOT_TIMEOUT, location.TIMEOUT)) as stream,
        suppress(StopIteration),
    ):
        if codec := elementary.identify(stream):
            return next(_in_time(elementary.packets(stream, codec)))
    raise ValueError("it answers with no picture")
