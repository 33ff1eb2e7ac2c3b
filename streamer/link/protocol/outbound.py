"""The sending half of the protocol: what to code, and what to do after a loss."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import NamedTuple

from codec import AgreedBase, Frame
from codec.analysis.ratecontrol import DEFAULT_QUALITY
from codec.bitstream.packet import read_header
from codec.rewinding import RewindingEncoder
from streamer.errors import StreamerError
from streamer.link.protocol.budget import Budget
from streamer.link.protocol.bundle import Bundle, Timing, pack_bundle
from streamer.link.protocol.bundling import Bundler
from streamer.link.protocol.checkpointing import Checkpointer
from streamer.link.protocol.coding_rate import coding_rate, share_afresh
from streamer.link.protocol.control import LINK_LEVEL
from streamer.link.protocol.datagrams import HEADERS, WINDOW, Letter, Report, Status
from streamer.link.protocol.degradation import Degradation
from streamer.link.protocol.effort import Effort
from streamer.link.protocol.lanes import BULK, MAX_TALK_BACKLOG, TALK, Inlane
from streamer.link.protocol.limits import Limit, Verdict
from streamer.link.protocol.plan import Allowance
from streamer.link.protocol.statistics import Meter
from streamer.link.protocol.talk import Answered, Kept, Party, Peer, pack_talk
from streamer.link.protocol.terms import checked_cap, is_sparse, terms_for
from streamer.link.protocol.transmitter import OutgoingBundle, Part, Transmitter
from streamer.side_data import SideData, SideWriter, side_of

QUALITY_MEMORY = 100  # Frames.
MAX_REJECTIONS = 3  # In a row. Each is answered with a base, which builds on nothing.
SLOWDOWN = 2.5
BACKLOG_SPEED = 20  # Frames that come so many times faster than they were taken were held up.
MOST_HEADERS = 0.2  # The share of the rate that a datagram a frame may take, before frames drop.

# All in seconds.
SPARSE_SLACK = 0.6
IDLE_HEARTBEAT = 3.0
MAX_BACKLOG = 0.05  # Coding pauses while more than this is waiting to leave,
MAX_LAG = 0.6  # or while a confirmation is this much later than the round trip.
MAX_SPACING = 1.0
LONGEST_REPAIR = 0.25  # More than this is quicker coded afresh,
STALE = 0.6  # and so is a bundle that left this much more than two round trips ago.
OUTDATED_BASE = 1.0  # The longest backlog of a base that is kept after a SLOWDOWN.


_LATEST = Peer(LINK_LEVEL, b"")


@dataclass
class SendCounts:
    offered: int = 0  # Frames.
    dropped: int = 0  # Frames that a newer one replaced before they were coded.
    rewinds: int = 0
    repairs: int = 0  # Fragments sent again.


class _Offer(NamedTuple):
    frame: Frame
    at: float
    side: SideData


class _Sent(NamedTuple):
    bundle: OutgoingBundle
    number: int  # The codec's name for its last packet.
    packets: list[bytes]
    offered_at: float  # Of the last, if it was not held back.
    coding: float


class Confirmation(NamedTuple):
    """A bundle that the receiver has decoded."""

    packets: list[bytes]
    coding: float | None  # The last frame's wait at the sender. None if it was held back.
    decoded_at: float | None  # On the sender's clock, if a report said when.


class Fidelity(NamedTuple):
    """How the live picture has lately been coded."""

    quality: float
    half_size: bool
    spacing: float  # The least seconds between frames.
    is_short: bool = False  # Whether it drops frames for want of processor time.


class Outbound:
    """One stream, from frames to datagrams. It outlives any one connection.

    The driver codes each frame that `take` returns, on any thread, and hands the packet to
    `submit`. Between those two calls the encoder is the driver's, and is not touched here.
    `cap` is in bits a second on the wire. `keep` is given each checkpoint, and `observe` each
    confirmation. The driver keeps `spending` up to date. `party` talks with the receiver.
    """

    def __init__(
        self,
        encoder: RewindingEncoder,
        cap: float | None,
        keep: Callable[[Frame], None] | None = None,
        name: str = "",
        degradation: Degradation | None = None,
        budget: Budget | None = None,
        spending: Allowance | None = None,
    ) -> None:
        self.budget, self.spending = budget or Budget(), spending
        self.observe: Callable[[Confirmation], None] = lambda confirmation: None
        self.is_idle: Callable[[], bool] = lambda: False
        self.party, self._letters = Party(), Inlane()
        self._level, self._sides = 0, SideWriter(rationed=True)
        self._coded_quality = encoder.quality or DEFAULT_QUALITY  # Smoothed.
        self.counts, self.meter = SendCounts(), Meter(name)
        self._cap = checked_cap(cap)
        self.wire = Transmitter(self._cap, self.budget)
        self._encoder, self._checkpointer = encoder, Checkpointer(encoder, keep)
        self._degradation = degradation or Degradation(frame_rate=False, size=False)
        self._effort, self._verdict = Effort(), Verdict()
        self._is_scheduled = False  # Whether the receiver holds frames until they are due.
        self._is_held = False  # Whether the last frame was coarser than wished, for want of bits.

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
        self._rejections, self._rejected_at = 0, -inf
        self._has_picture = False  # Whether the receiver has confirmed any.

        self._bundler = Bundler(self.budget)
        self._hurried = False
        self._serial = self._first_sound = 1  # The second is the first since the last recovery.
        self._unconfirmed: deque[_Sent] = deque()

    @property
    def settled(self) -> bool:
        """Whether the receiver has confirmed the newest frame."""
        return not (self._offer_due or self._coding or self._bundler.packets or self._unconfirmed)

    def offer(self, frame: Frame, now: float) -> None:
        """Make this the next frame to code, in place of any that is still waiting."""
        self.counts.offered += 1
        side = side_of(frame)
        if self._offer is not None:
            self._offer_interval += (min(now - self._offer.at, 1) - self._offer_interval) / 8
            if self._offer_due:
                is_outage = self._recovery is not None or not self.wire.is_heard(now)
                step = frame.timestamp - self._offer.frame.timestamp
                is_backlog = now - self._offer.at < step / BACKLOG_SPEED
                side = side.after(self._offer.side, on_purpose=not (is_outage or is_backlog))
        self.counts.dropped += not self._offer_taken
        self._offer, self._offer_due, self._offer_taken = _Offer(frame, now, side), True, False
        self._hurried = False

    def set_rate(self, quality: float | None, cap: float | None, now: float) -> None:
        self._quality, self._cap = quality, checked_cap(cap)
        self.review(now)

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
        is_rare = is_sparse(self.spending) or self.is_idle()
        self._encoder.slack = max(self.budget.slack, SPARSE_SLACK * is_rare)
        afresh = self._recovery is not None
        if self._recovery is not None:
            self._recovery()
        self._confirmed = self._recovery = None
        if (self._unconfirmed or self._bundler.packets) and self._encoder.history_full:
            self._code_at = now + MAX_BACKLOG
            self._dispatch(now)
            return None
        self._interval += (min(now - self._taken_at, 2 * self._interval, 1) - self._interval) / 8
        self._interval = max(self._interval, 1e-3)
        share = share_afresh(self.wire.path.rate, has_picture=self._has_picture) if afresh else 1
        self._encoder.bitrate = coding_rate(self.wire, self._interval, now) * share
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
        self._is_held = self._encoder.is_held
        header, bundler, fragment = read_header(packet), self._bundler, self.wire.fragment_bytes
        checkpoint = self._checkpointer.mark(header, now)
        self._coded_quality += (self._encoder.coded_quality - self._coded_quality) / QUALITY_MEMORY
        side = b""
        if self._level:
            side = self._sides.pack(offer.side, offer.frame.timestamp, len(packet))
        if bundler.would_spill(len(packet) + len(side), fragment):
            self._dispatch(now)
        is_news = not self._encoder.was_still or bool(offer.side.metadata)
        bundler.add(packet, side, is_news, offer.at, fragment, now)
        if checkpoint or header.parent is None or now >= bundler.due_at:
            self._dispatch(now, checkpoint, is_prompt=True)
            if not self.budget:
                self._code_at = self._taken_at + 8 * HEADERS / (MOST_HEADERS * self.wire.path.rate)

    def review(self, now: float) -> None:
        """Follow the data plan, and work out what limits the picture."""
        plan = self.spending
        cap, heartbeat, self.wire.lanes.bulk_limit = terms_for(self._cap, plan)
        if not 0.99 < cap / self.wire.path.cap < 1.01:
            self.wire.set_cap(cap, now)
        self._verdict.note(self._limit(now), now)
        limit = self._verdict.limit
        if self.is_idle():
            limit, heartbeat = Limit.IDLE, max(heartbeat, IDLE_HEARTBEAT)
        status = Status(0, limit, heartbeat, plan.usage if plan else None)
        self.wire.status = self.meter.status = status

    def wake_at(self, now: float) -> float:
        """When `take` or `datagrams` will have something, unless another call comes first."""
        return min(self._take_at(now), self._release_at(), self.wire.send_at(now))

    def datagrams(self, now: float) -> list[bytes]:
        self.review(now)
        self._speak(now)
        if now >= self._release_at():
            self._dispatch(now)
        return self.wire.datagrams(now)

    def read_letter(self, letter: Letter) -> None:
        self.party.hear_all(self._letters.receive(*letter))
        self.wire.receipt = self._letters.count

    def receive(self, report: Report, now: float) -> None:
        confirmed, self._spacing = [], min(report.spacing, MAX_SPACING)
        while self._unconfirmed and self._unconfirmed[0].bundle.serial <= report.decoded:
            confirmed.append(self._unconfirmed.popleft())
            self._confirmed, self._has_picture = confirmed[-1].number, True
        # A receiver that holds frames confirms them before it has tried to decode them.
        if confirmed and now > self._rejected_at + 3 * self.budget.latency * self._is_scheduled:
            self._rejections = 0
        self._move_floor()
        lost = self.wire.receive(report, now)
        for sent in confirmed:
            self._note_confirmed(sent, report, now)
        if self._first_sound <= report.rejected < self._serial:
            self._rejected_at = now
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
        self,
        now: float,
        checkpoint: AgreedBase | None = None,
        *,
        can_resize: bool = False,
        peer: Peer = _LATEST,
    ) -> None:
        """Begin with a receiver that holds nothing, or only this picture."""
        level = peer.level
        self._degradation.restart(can_resize=can_resize)
        self.wire.forget_path(level, now)
        self._is_scheduled = bool(self.budget and level)
        self._has_picture, self._level, self._letters = False, level, Inlane()
        self._abandon(partial(self._encoder.restart, checkpoint))
        if self._offer is not None:  # What it replaced was lost to the outage.
            self._offer = self._offer._replace(side=side_of(self._offer.frame))
        self.party.begin(peer)

    @property
    def has_older_receiver(self) -> bool:
        return self._has_picture and not self._level

    @property
    def fidelity(self) -> Fidelity:
        """Any thread may read this."""
        rung, asked, quality = self._degradation.rung, self._quality, self._coded_quality
        quality = asked if asked is not None and quality > asked - 1 else quality
        spacing = MAX_SPACING if is_sparse(self.spending) else rung.spacing
        is_short = self._verdict.limit == Limit.SENDER and self._effort.load > 1
        return Fidelity(quality, rung.half_size, spacing, is_short)

    @property
    def own_delay(self) -> float:
        """The path's, if the least delay is the same both ways."""
        return self.wire.recovery.least_round_trip.value / 2

    @property
    def playout_delay(self) -> float:
        """The receiver shows no frame sooner than this after its offer."""
        return self.own_delay + self.budget.playout if self._is_scheduled else 0

    def _speak(self, now: float) -> None:
        lanes = self.wire.lanes
        if self._level and lanes.talk_backlog < MAX_TALK_BACKLOG:
            is_heard = self.wire.is_heard(now)
            for talk in self.party.speak(is_heard=is_heard, has_room=lanes.has_room):
                lanes.put(BULK if isinstance(talk, Kept | Answered) else TALK, pack_talk(talk))

    def _limit(self, now: float) -> Limit:
        wire, rung = self.wire, self._degradation.rung
        if self.spending is not None and self.spending.ready_at > now:
            return Limit.PLAN
        if self._spacing > max(self._offer_interval, rung.spacing):
            return Limit.RECEIVER
        if wire.is_blocked(now) or self._is_lagging(now):
            return Limit.LINK
        if self._effort.is_short:
            return Limit.SENDER
        is_waiting = self._offer_due and not self._coding and (wire.backlog or now < self._code_at)
        if not (self._is_held or is_waiting or rung.spacing or rung.half_size):
            return Limit.NOTHING
        if wire.path.rate < 0.9 * wire.path.cap:
            return Limit.LINK
        return Limit.CAP if wire.path.cap > 0.99 * self._cap else Limit.PLAN

    def _note_confirmed(self, sent: _Sent, report: Report, now: float) -> None:
        times, back = (report.decoded_at, *report.earlier), report.decoded - sent.bundle.serial
        offset, is_timed = self._clock_offset, sent.offered_at < inf
        decoded_at = times[back] - offset if back < len(times) and offset is not None else None
        if decoded_at is not None and is_timed:
            self.meter.note_latency(max(decoded_at - sent.offered_at, self.playout_delay), now)
        self.observe(Confirmation(sent.packets, sent.coding if is_timed else None, decoded_at))

    @property
    def _clock_offset(self) -> float | None:
        """How far the receiver's clock is ahead, if the least delay is the same both ways."""
        delay = self.own_delay
        return None if delay == inf else self.wire.recovery.least_transit.value - delay

    def _take_at(self, now: float) -> float:
        wire = self.wire
        if self._coding or not self._offer_due or wire.is_blocked(now) or self._is_lagging(now):
            return inf
        longest = MAX_BACKLOG + self.budget.slack
        if wire.backlog and wire.pacer.time_for(wire.backlog, now) > longest:
            return inf  # It is looked at again as each datagram leaves.
        spacing = max(self._spacing, self._degradation.rung.spacing)
        earned_at = -inf if self.spending is None else self.spending.ready_at
        return max(self._code_at, self._taken_at + spacing, earned_at)

    def _release_at(self) -> float:
        idle = self._hurried and not (self._offer_due or self._coding)
        return -inf if self._bundler.packets and idle else self._bundler.due_at

    def _is_lagging(self, now: float) -> bool:
        if not self._unconfirmed:
            return False
        patience = 2 * self.wire.recovery.round_trip + MAX_LAG + self.budget.latency
        late = now > self._unconfirmed[0].bundle.sent_at + patience
        return late or len(self._unconfirmed) >= WINDOW - 1

    def _dispatch(self, now: float, checkpoint: bool = False, is_prompt: bool = False) -> None:
        """Send what waits. It `is_prompt` if its last frame has only just been coded."""
        bundler, offset, timing = self._bundler, self._clock_offset, None
        if not (packets := bundler.packets):
            return
        offered_at = bundler.offered_at if is_prompt or self.budget else inf
        if offered_at < inf and offset is not None:
            timing = Timing(offered_at + offset, now - offered_at)
        header = read_header(packets[-1])
        data = pack_bundle(Bundle(packets, timing, checkpoint, bundler.sides))
        is_base, rate = header.parent is None, self.wire.path.rate
        bundle = OutgoingBundle(self._serial, data, is_base, rate, bundler.is_news)
        self._unconfirmed.append(
            _Sent(bundle, header.number, packets, offered_at, now - offered_at)
        )
        self._serial += 1
        bundler.clear()
        self._move_floor()
        self.wire.send(bundle, now)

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
        if (
            lost[0].bundle.sent_at
            < now - STALE - self.budget.latency - 2 * self.wire.recovery.round_trip
        ):
            return False
        seconds = 8 * sum(part.size for part in lost[1:]) / self.wire.path.rate
        return seconds <= LONGEST_REPAIR + self.budget.slack

    def _rewind(self) -> None:
        self.counts.rewinds += 1
        self._abandon(self._encoder.rewind)

    def _abandon(self, recovery: Callable[[], None]) -> None:
        self._recovery = recovery
        self._bundler.clear()
        self._sides.restart()
        self._first_sound = self._serial
        self._unconfirmed.clear()
        self._move_floor()
        self._offer_due, self._code_at = self._offer is not None, -inf
