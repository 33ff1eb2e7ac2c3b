"""From a track's packets to its pictures."""

from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

import av
from av.codec import Capabilities

from codec.frame import VideoFormat, check_size
from streamer.media.pictures import check_convertible
from streamer.media.sources import location
from streamer.media.sources.failures import SourceAbsentError
from streamer.media.sources.jitter_buffer import Intake, Turn
from streamer.media.sources.location import SIZE_LIMIT
from streamer.media.sources.streams import MAX_FRAME_RATE, known_ratio
from streamer.media.sources.track import Packet, Track, codec_name, new_decoder
from streamer.media.sources.troubles import Troubles

# What a decoder may otherwise do faster, and differently on each processor.
EXACT_DECODING = {"flags": "+bitexact", "idct": "simple"}
LIVE_TIME_BASE = Fraction(1, 1_000_000)
MAX_REORDERING = 4.0  # Seconds between decoding a frame and showing it.
MAX_PENDING = 64  # Packets that a decoder may hold.
KEY_FRAME_TIMEOUTS = 30  # A "smart codec" may send one only every few minutes.


class _Pending(NamedTuple):
    arrived_at: float
    is_late: bool


class Decoding:
    """One connection's decoder. `is_damaged` says whether it has met bad data."""

    def __init__(self, track: Track, exact: bool) -> None:
        self.is_damaged = False
        self._track, self._decoder = track, track.decoder
        self._options = SIZE_LIMIT | (EXACT_DECODING if exact else {})
        self._decoder.options.update(self._options)
        self._time_base = track.time_base
        self._has_begun = False
        self._has_threads = False
        self._pending: dict[int | None, _Pending] = {}  # By pts.
        aspect = track.pixel_aspect
        # The container's aspect overrules the stream's own, which may change on the way.
        self._overrules = aspect not in (None, known_ratio(self._decoder.sample_aspect_ratio))
        self._format = VideoFormat(frame_rate=track.frame_rate, pixel_aspect=aspect or Fraction(1))

    @property
    def format(self) -> VideoFormat:
        """That of the newest picture."""
        own, rate = known_ratio(self._decoder.sample_aspect_ratio), self._format.frame_rate
        if not (rate or self._track.is_live):  # A file with no container may state one inside.
            rate = known_ratio(self._decoder.framerate)
            rate = rate if rate and rate <= MAX_FRAME_RATE else None
        aspect = own if own and not self._overrules else self._format.pixel_aspect
        if (aspect, rate) != (self._format.pixel_aspect, self._format.frame_rate):
            self._format = VideoFormat(frame_rate=rate, pixel_aspect=aspect)
        return self._format

    def pictures(self, packets: Iterable["Packet | None"]) -> Iterator[av.VideoFrame]:
        for packet in packets:
            if packet is not None:
                yield from self._decode(packet)
        yield from self._decode(None)

    def live_pictures(
        self, turns: Iterable[Turn[Packet]], intake: Intake, troubles: Troubles, can_return: bool
    ) -> Iterator[av.VideoFrame]:
        """Their times are those of the turns."""
        self._time_base, fruitless_since = LIVE_TIME_BASE, None
        for turn in turns:
            yield from self._prepare(turn, intake)
            packet = self._retimed(turn)
            self._pending[packet.pts] = _Pending(turn.unit.arrived_at, turn.is_late)
            if len(self._pending) > MAX_PENDING:
                del self._pending[next(iter(self._pending))]
            pictures = list(self._decode(packet))
            fruitless_since = None if pictures else fruitless_since or turn.unit.arrived_at
            if fruitless_since:
                waited = turn.unit.arrived_at - fruitless_since
                self._bear_with(intake.label, waited, troubles, can_return)
            yield from pictures
        yield from self._decode(None)

    def _bear_with(self, label: str, waited: float, troubles: Troubles, can_return: bool) -> None:
        """Packets have given no picture for so long. A new connection may miss the key frame."""
        if waited <= location.TIMEOUT:
            return
        cause = f"{label} has sent nothing that can be decoded for {location.TIMEOUT:g} s"
        patience = location.TIMEOUT
        if not self._decoder.codec.intra_only:
            patience *= KEY_FRAME_TIMEOUTS
            cause += (
                ": its key frames are far apart, "
                f"or its codec is not the {codec_name(self._track)} that it names"
            )
        if can_return and waited > patience:
            raise SourceAbsentError(cause)
        troubles.note(cause, "still listening")

    def arrival(self, picture: av.VideoFrame) -> _Pending | None:
        return self._pending.pop(picture.pts, None)

    def _prepare(self, turn: Turn[Packet], intake: Intake) -> Iterator[av.VideoFrame]:
        """Frame threads each add a frame of delay, so only a decoder that falls behind has them."""
        old = self._decoder
        wants_threads = intake.is_too_fast and turn.unit.is_key and not self._has_threads
        if self._has_begun and (turn.follows_gap or wants_threads):
            yield from self._decode(None)
            old.flush_buffers()
            self._has_begun = False
        if wants_threads and old.codec.capabilities & Capabilities.frame_threads.value:
            self._decoder = new = new_decoder(old.name)
            new.extradata, new.options = old.extradata, dict(self._options)
            new.thread_type, new.thread_count = "AUTO", 0
        self._has_threads |= wants_threads

    def _retimed(self, turn: Turn[Packet]) -> Packet:
        packet, delay = turn.unit.item, 0.0
        if self._track.has_stamps and packet.pts is not None and packet.dts is not None:
            delay = float((packet.pts - packet.dts) * self._track.time_base)
        packet.dts = round(turn.time / LIVE_TIME_BASE)
        packet.pts = packet.dts + round(delay / LIVE_TIME_BASE) * (0 <= delay <= MAX_REORDERING)
        return packet

    def _decode(self, packet: "Packet | None") -> Iterator[av.VideoFrame]:
        try:
            pictures = self._decoder.decode(packet)
            is_damaged = any(picture.is_corrupt for picture in pictures)
        except av.FFmpegError:  # Decoders report bad data under many codes.
            pictures, is_damaged = [], True
        # A live stream is joined between key frames, which is no fault.
        self.is_damaged |= is_damaged and (self._has_begun or not self._track.is_live)
        for picture in pictures:
            check_size(picture.width, picture.height)
            check_convertible(picture)
            picture.time_base, self._has_begun = self._time_base, True
            yield picture
