"""The sending half of the protocol: what to code, and what to do after a loss."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import NamedTuple

from codec import AgreedBase, Frame
from codec.bitstream.packet import read_header
from codec.rewinding import RewindingEncoder
from streamer.errors import StreamerError
from streamer.link.protocol.bundle import Bundle, Timing, pack_bundle
from streamer.link.protocol.congestion import PEAK_RATE
from streamer.link.protocol.datagrams import WINDOW, Report
from streamer.link.protocol.degradation import Degradation
from streamer.link.protocol.effort import Effort
from streamer.link.protocol.statistics import Meter
from streamer.link.protocol.transmitter import HEADERS, OutgoingBundle, Part, Transmitter

MIN_CAP = 10_000  # Bits/s. Below this, headers and acknowledgements leave nothing for pictures.
MAX_REJECTIONS = 3  # In a row. Each is answered with a base, which builds on nothing.
BUNDLE_BYTES = 400  # Of frames that show nothing new, which may wait for company.
SLOWDOWN = 2.5
MOST_HEADERS = 0.2  # The share of the rate that a datagram a frame may take, before frames drop.

# The encoder's share of the rate follows how full the budget is. Repairs and whatever else was
# not foreseen drain it, so they are paid for. It settles near full, where a frame leaves at once.
SHARE_WHEN_FULL = 0.97
SHARE_WHEN_EMPTY = 0.55
SHARE_AFRESH = 0.35  # Of that, for a frame that ends a freeze. Later ones sharpen it.
# The first picture is seen for long, so it gets more: less on a thin path, where it keeps the user
# waiting, than from this rate up.
THIN_BASE_SHARE, BASE_SHARE, BASE_SHARE_RATE = 0.6, 0.8, 400e3

# All in seconds.
BUNDLE_WAIT = 0.5  # The longest that such a frame waits.
MAX_BACKLOG = 0.05  # Coding pauses while more than this is waiting to leave,
MAX_LAG = 0.6  # or while a confirmation is this much later than the round trip.
MAX_SPACING = 1.0
LONGEST_REPAIR = 0.25  # More than this is quicker coded afresh,
STALE = 0.6  # and so is a bundle that left this much more than two round trips ago.
OUTDATED_BASE = 1.0  # The longest backlog of a base that is kept after a SLOWDOWN.
FIRST_CHECKPOINT, RAREST_CHECKPOINT = 1.0, 600.0  # The time between two doubles.


@dataclass
class SendCounts:
    offered: int = 0  # Frames.
    dropped: int = 0  # Frames that a newer one replaced before they were coded.
    rewinds: int = 0
    repairs: int = 0  # Fragments sent again.


class _Offer(NamedTuple):
    frame: Frame
    at: float


class _Sent(NamedTuple):
    bundle: OutgoingBundle
    number: int  # The codec's name for its last packet.
    offered_at: float


def checked_cap(cap: float | None) -> float:
    if cap is not None and cap < MIN_CAP:
        raise StreamerError(
            f"a bitrate of {cap:g} bit/s is too low for the link: the least is {MIN_CAP // 1000}k"
        )
    return min(cap or PEAK_RATE, PEAK_RATE)


class Outbound:
    """One stream, from frames to datagrams. It outlives any one connection.

    The driver codes each frame that `take` returns, on any thread, and hands the packet to
    `submit`. Between those two calls the encoder is the driver's, and is not touched here.
    `cap` is in bits a second on the wire. `keep` is given each checkpoint.
    """

    def __init__(
        self,
        encoder: RewindingEncoder,
        cap: float | None,
        keep: Callable[[Frame], None] | None = None,
        name: str = "",
        degradation: Degradation | None = None,
    ) -> None:
        self.counts, self.meter = SendCounts(), Meter(name)
        self.wire = Transmitter(checked_cap(cap))
        self._encoder, self._keep = encoder, keep
        self._degradation = degradation or Degradation(frame_rate=False, size=False)
        self._effort = Effort()

        self._offer: _Offer | None = None  # The newest. It is kept, to be coded again after a loss.
        self._offer_due = False
        self._offer_taken = True
        self._coding: _Offer | None = None
        self._taken_at = self._code_at = -inf
        self._spacing = 0.0  # What the receiver asks for.
        self._interval = 0.04  # Between the frames that are coded, smoothed,
        self._offer_interval = 0.04  # and between those that are offered.
        self._confirmed: int | None = None  # For the encoder, once it is idle.
        self._quality = encoder.quality  # Likewise.
        self._recovery: Callable[[], None] | None = encoder.rewind  # Likewise.
        self._rejections = 0
        self._has_picture = False  # Whether the receiver has confirmed any.

        self._bundled: list[bytes] = []
        self._bundle_at = inf
        self._hurried = False
        self._serial = 1
        self._unconfirmed: deque[_Sent] = deque()
        self._checkpoint_at, self._checkpoint_interval = inf, FIRST_CHECKPOINT
        self._is_kept = False  # Whether the picture is as it was at the last checkpoint.

    @property
    def settled(self) -> bool:
        """Whether the receiver has confirmed the newest frame."""
        return not (self._offer_due or self._coding or self._bundled or self._unconfirmed)

    def offer(self, frame: Frame, now: float) -> None:
        """Make this the next frame to code, in place of any that is still waiting."""
        self.counts.offered += 1
        if self._offer is not None:
            self._offer_interval += (min(now - self._offer.at, 1) - self._offer_interval) / 8
        self.counts.dropped += not self._offer_taken
        self._offer, self._offer_due, self._offer_taken = _Offer(frame, now), True, False
        self._hurried = False

    def set_rate(self, quality: float | None, cap: float | None, now: float) -> None:
        self._quality = quality
        self.wire.set_cap(checked_cap(cap), now)

    def hurry(self) -> None:
        """Let no frame offered so far wait for company."""
        self._hurried = True

    def take(self, now: float) -> Frame | None:
        """The frame to code now, if there is one and the link has room for it."""
        if self._offer is None or now < self._take_at(now):
            return None
        if self._confirmed is not None:
            self._encoder.confirm(self._confirmed)
        if self._quality != self._encoder.quality:
            self._encoder.quality = self._quality
        self._encoder.half_size = self._degradation.rung.half_size
        self._encoder.haste = self._effort.haste
        afresh = self._recovery is not None
        if self._recovery is not None:
            self._recovery()
        self._confirmed = self._recovery = None
        if (self._unconfirmed or self._bundled) and self._encoder.history_full:
            self._code_at, self._bundle_at = now + MAX_BACKLOG, now if self._bundled else inf
            return None
        self._interval += (min(now - self._taken_at, 2 * self._interval, 1) - self._interval) / 8
        self._interval = max(self._interval, 1e-3)
        self._encoder.bitrate = self._coding_rate(now) * (self._share_afresh() if afresh else 1)
        self._coding, self._offer_due, self._offer_taken = self._offer, False, True
        self._taken_at = now
        return self._offer.frame

    def submit(self, packet: bytes, now: float) -> None:
        assert self._coding is not None
        offer, self._coding = self._coding, None
        wanted = max(self._offer_interval, self._spacing, self._degradation.rung.spacing, 1e-3)
        self._effort.note(now - self._taken_at, wanted, now)
        if self._recovery is not None:
            return  # What it builds on was abandoned while it was being coded.
        self._degradation.note(self._encoder.shortfall, now)
        header = read_header(packet)
        self._bundled.append(packet)
        if header.parent is None:
            self._checkpoint_at = now + FIRST_CHECKPOINT
            self._checkpoint_interval = FIRST_CHECKPOINT
        self._is_kept &= header.unchanged and header.parent is not None
        checkpoint = self._mark_checkpoint(now)
        if (
            self._encoder.was_still
            and not checkpoint
            and sum(map(len, self._bundled)) < BUNDLE_BYTES
        ):
            self._bundle_at = min(self._bundle_at, now + BUNDLE_WAIT)
            return
        self._dispatch(now, offer.at, checkpoint)
        self._code_at = self._taken_at + 8 * HEADERS / (MOST_HEADERS * self.wire.path.rate)

    def wake_at(self, now: float) -> float:
        """When `take` or `datagrams` will have something, unless another call comes first."""
        return min(self._take_at(now), self._release_at(), self.wire.send_at(now))

    def datagrams(self, now: float) -> list[bytes]:
        if now >= self._release_at():
            self._dispatch(now)
        return self.wire.datagrams(now)

    def receive(self, report: Report, now: float) -> None:
        confirmed, self._spacing = None, min(report.spacing, MAX_SPACING)
        while self._unconfirmed and self._unconfirmed[0].bundle.serial <= report.decoded:
            confirmed = self._unconfirmed.popleft()
            self._confirmed, self._rejections = confirmed.number, 0
            self._has_picture = True
        self._move_floor()
        lost = self.wire.receive(report, now)
        if confirmed and confirmed.offered_at < inf and (offset := self._clock_offset) is not None:
            self.meter.note_latency(report.decoded_at - offset - confirmed.offered_at, now)
        if self._unconfirmed and report.rejected >= self.wire.floor:
            self._rejections += 1
            if self._rejections >= MAX_REJECTIONS:
                raise StreamerError(
                    "the receiver cannot decode this stream: run the same version at both ends"
                )
            self._abandon(self._encoder.restart)
        elif lost and not self._should_repair(lost, now):
            self._rewind()
        else:
            self.counts.repairs += len(lost)
            self.wire.repair(lost)
            if self._is_outdated(now):
                self._rewind()

    def restart(
        self, now: float, checkpoint: AgreedBase | None = None, *, can_resize: bool = False
    ) -> None:
        """Begin with a receiver that holds nothing, or only this picture."""
        self._degradation.restart(can_resize=can_resize)
        self.wire.forget_path(now)
        self._has_picture = False
        self._abandon(partial(self._encoder.restart, checkpoint))

    @property
    def _clock_offset(self) -> float | None:
        """How far the receiver's clock is ahead, if the least delay is the same both ways."""
        recovery = self.wire.recovery
        if recovery.least_round_trip.value == inf:
            return None
        return recovery.least_transit.value - recovery.least_round_trip.value / 2

    def _take_at(self, now: float) -> float:
        wire = self.wire
        if self._coding or not self._offer_due or wire.is_blocked(now) or self._is_lagging(now):
            return inf
        if wire.backlog and wire.pacer.time_for(wire.backlog, now) > MAX_BACKLOG:
            return inf  # It is looked at again as each datagram leaves.
        return max(
            self._code_at, self._taken_at + max(self._spacing, self._degradation.rung.spacing)
        )

    def _release_at(self) -> float:
        idle = self._hurried and not (self._offer_due or self._coding)
        return -inf if self._bundled and idle else self._bundle_at

    def _is_lagging(self, now: float) -> bool:
        if not self._unconfirmed:
            return False
        late = (
            now > self._unconfirmed[0].bundle.sent_at + 2 * self.wire.recovery.round_trip + MAX_LAG
        )
        return late or len(self._unconfirmed) >= WINDOW - 1

    def _coding_rate(self, now: float) -> float:
        spread = SHARE_WHEN_FULL - SHARE_WHEN_EMPTY
        share = SHARE_WHEN_EMPTY + spread * self.wire.pacer.fullness(now)
        return share * self.wire.path.rate * self.wire.payload_share(self._interval)

    def _share_afresh(self) -> float:
        if self._has_picture:
            return SHARE_AFRESH
        return max(THIN_BASE_SHARE, BASE_SHARE * min(1, self.wire.path.rate / BASE_SHARE_RATE))

    def _mark_checkpoint(self, now: float) -> bool:
        if self._keep is None or self._is_kept or now < self._checkpoint_at:
            return False
        self._keep(self._encoder.picture)
        self._is_kept = True
        self._checkpoint_interval = min(2 * self._checkpoint_interval, RAREST_CHECKPOINT)
        self._checkpoint_at = now + self._checkpoint_interval
        return True

    def _dispatch(self, now: float, offered_at: float = inf, checkpoint: bool = False) -> None:
        packets, self._bundled, self._bundle_at = self._bundled, [], inf
        header, offset, timing = read_header(packets[-1]), self._clock_offset, None
        if offered_at < inf and offset is not None:
            timing = Timing(offered_at + offset, now - offered_at)
        data = pack_bundle(Bundle(packets, timing, checkpoint))
        bundle = OutgoingBundle(self._serial, data, header.parent is None, self.wire.path.rate)
        self._serial += 1
        self._unconfirmed.append(_Sent(bundle, header.number, offered_at))
        self._move_floor()
        self.wire.send(bundle)

    def _move_floor(self) -> None:
        waiting = self._unconfirmed
        self.wire.raise_floor(waiting[0].bundle.serial if waiting else self._serial)
        self.wire.expecting = bool(waiting)

    def _is_outdated(self, now: float) -> bool:
        """Whether what is waiting was coded for a far faster path."""
        wire, bundles = self.wire, [sent.bundle for sent in self._unconfirmed]
        longest = OUTDATED_BASE if any(bundle.is_base for bundle in bundles) else LONGEST_REPAIR
        return (
            any(bundle.rate > SLOWDOWN * wire.path.rate for bundle in bundles)
            and wire.pacer.time_for(wire.backlog, now) > longest
        )

    def _should_repair(self, lost: list[Part], now: float) -> bool:
        """A rewind gives up every unconfirmed bundle, which is too dear for the large ones."""
        if any(sent.bundle.is_large for sent in self._unconfirmed):
            return True
        if lost[0].bundle.sent_at < now - STALE - 2 * self.wire.recovery.round_trip:
            return False
        seconds = 8 * sum(part.size for part in lost[1:]) / self.wire.path.rate
        return seconds <= LONGEST_REPAIR

    def _rewind(self) -> None:
        self.counts.rewinds += 1
        self._abandon(self._encoder.rewind)

    def _abandon(self, recovery: Callable[[], None]) -> None:
        self._recovery = recovery
        self._bundled, self._bundle_at = [], inf
        self._unconfirmed.clear()
        self._move_floor()
        self._offer_due, self._code_at = self._offer is not None, -inf
