"""The sending half of the protocol: when to code a frame, and what to do after a loss."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import inf
from typing import NamedTuple

from codec import AgreedBase, Frame
from codec.bitstream.packet import read_header
from codec.rewinding import RewindingEncoder
from streamer.link.delivery.budget import Budget
from streamer.link.delivery.service import Service
from streamer.link.delivery.service_lanes import ServiceLanes
from streamer.link.delivery.transmitter import OutgoingBundle, Transmitter
from streamer.link.video.bundling import Bundler
from streamer.link.video.checkpointing import Checkpointer
from streamer.link.video.coding_rate import coding_rate, share_afresh
from streamer.link.video.degradation import Degradation
from streamer.link.video.encoder_control import EncoderControl, Fidelity
from streamer.link.video.frame_slot import FrameSlot, Offer
from streamer.link.video.in_flight import InFlight, SentBundle
from streamer.link.video.statistics import Meter
from streamer.link.video.terms import Allowance, checked_cap, is_sparse, terms_for
from streamer.link.wire.bundle import Bundle, Timing, pack_bundle
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.datagrams import HEADERS, Report, ReturnChunk, Status
from streamer.link.wire.limits import Limit, Verdict
from streamer.link.wire.records import Component
from streamer.link.wire.side_data import SideWriter

MOST_HEADERS = 0.2  # The share of the rate that a datagram a frame may take, before frames drop.
STILL_HEARTBEATS = 1.2  # The least heartbeat, in waits of a still frame.

# All in seconds.
SPARSE_SLACK = 0.6
IDLE_HEARTBEAT = 3.0
MAX_BACKLOG = 0.05  # Coding pauses while more than this is waiting to leave.
MAX_SPACING = 1.0


@dataclass
class RecoveryCounts:
    rewinds: int = 0
    repairs: int = 0  # Fragments sent again.


class Confirmation(NamedTuple):
    """A bundle that the receiver has decoded."""

    packets: list[bytes]
    coding: float | None  # The last frame's wait at the sender. None if it was held back.
    decoded_at: float | None  # On the sender's clock, if a report said when.


class Outbound:
    """One stream, from frames to datagrams. It outlives any one connection.

    The driver codes each frame that `take` returns, on any thread, and hands the packet to
    `submit`. Between those two calls the encoder is the driver's, and is not touched here.
    `cap` is in bits a second on the wire. `keep` is given each checkpoint, and `observe` each
    confirmation. The driver keeps `spending` up to date.
    """

    def __init__(
        self,
        encoder: RewindingEncoder,
        cap: float | None,
        *,
        name: str = "",
        keep: Callable[[Frame], None] | None = None,
        degradation: Degradation | None = None,
        budget: Budget | None = None,
        spending: Allowance | None = None,
        services: Service | None = None,
        observe: Callable[[Confirmation], None] | None = None,
    ) -> None:
        self.encoder, self.budget, self.spending = encoder, budget or Budget(), spending
        self.services, self.observe = services or Service(), observe
        self.slot, self.counts, self.meter = FrameSlot(), RecoveryCounts(), Meter(name)
        self._cap = checked_cap(cap)
        self.wire = Transmitter(self._cap, self.budget)
        self._control = EncoderControl(encoder, degradation)
        self._checkpointer, self._sides = Checkpointer(encoder, keep), SideWriter(rationed=True)
        self._bundler, self._in_flight = Bundler(self.budget), InFlight(self.wire, self.budget)
        self._lanes, self._verdict = ServiceLanes(self.services, self.wire), Verdict()
        self._peer = Peer()
        self._has_picture = False  # Whether the receiver has confirmed any.
        self._coding: Offer | None = None
        self._taken_at = self._code_at = -inf
        self._interval = 0.04  # Between the frames that are coded, smoothed.
        self._spacing = 0.0  # The least between them that the receiver asks for.
        self._hurried = False

    @property
    def settled(self) -> bool:
        """Whether the receiver has confirmed the newest frame."""
        return not (self.slot.is_due or self._coding or self._bundler.packets or self._in_flight)

    @property
    def drops_metadata(self) -> bool:
        """Whether the receiver is known to take no side data."""
        return self._has_picture and not self._peer.can(Capability.SIDE_DATA)

    @property
    def fidelity(self) -> Fidelity:
        """Any thread may read this."""
        fidelity = self._control.fidelity
        return fidelity._replace(
            spacing=MAX_SPACING if is_sparse(self.spending) else fidelity.spacing,
            is_short=self._verdict.limit == Limit.SENDER and self._control.effort.load > 1,
        )

    @property
    def own_delay(self) -> float:
        """The path's, if the least delay is the same both ways."""
        return self.wire.recovery.least_round_trip.value / 2

    @property
    def playout_delay(self) -> float:
        """The receiver shows no frame sooner than this after its offer."""
        return self.own_delay + self.budget.playout if self._is_scheduled else 0

    def offer(self, frame: Frame, now: float) -> None:
        """Make this the next frame to code, in place of any that is still waiting."""
        is_outage = self._control.recovery is not None or not self.wire.is_heard(now)
        self.slot.put(frame, now, is_outage=is_outage)
        self._hurried = False

    def set_rate(self, quality: float | None, cap: float | None, now: float) -> None:
        self._control.quality, self._cap = quality, checked_cap(cap)
        self.review(now)

    def hurry(self) -> None:
        """Let no frame offered so far wait for company."""
        self._hurried = True

    def take(self, now: float) -> Frame | None:
        """The frame to code now, if there is one and the link has room for it."""
        if now < self._take_at(now):
            return None
        is_rare = is_sparse(self.spending) or self.services.is_idle
        afresh = self._control.prepare(max(self.budget.slack, SPARSE_SLACK if is_rare else 0))
        if (self._in_flight or self._bundler.packets) and self.encoder.history_full:
            self._code_at = now + MAX_BACKLOG
            self._dispatch(now)
            return None
        self._interval += (min(now - self._taken_at, 2 * self._interval, 1) - self._interval) / 8
        self._interval = max(self._interval, 1e-3)
        share = share_afresh(self.wire.path.rate, has_picture=self._has_picture) if afresh else 1
        self.encoder.bitrate = coding_rate(self.wire, self._interval, now) * share
        self._coding, self._taken_at = self.slot.take(), now
        return self._coding.frame

    def submit(self, packet: bytes, now: float) -> None:
        assert self._coding is not None
        offer, self._coding, control = self._coding, None, self._control
        wanted = max(self.slot.interval, self._spacing, control.degradation.rung.spacing, 1e-3)
        control.effort.note(now - self._taken_at, wanted, now)
        if control.recovery is not None:
            return  # What it builds on was abandoned while it was being coded.
        control.note_coded(now)
        header, bundler, fragment = read_header(packet), self._bundler, self.wire.fragment_bytes
        checkpoint, side = self._checkpointer.mark(header, now), b""
        if self._peer.can(Capability.SIDE_DATA):
            side = self._sides.pack(offer.side, offer.frame.timestamp, len(packet))
        if bundler.would_spill(len(packet) + len(side), fragment):
            self._dispatch(now)
        is_news = not self.encoder.was_still or bool(offer.side.metadata or offer.side.idle)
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
        # Else a probe would leave between any two bundles of a still scene.
        heartbeat = max(heartbeat, round(STILL_HEARTBEATS * self.budget.still_wait, 1))
        if self.services.is_idle:
            limit, heartbeat = Limit.IDLE, max(heartbeat, IDLE_HEARTBEAT)
        elif Component.SOURCE in self.meter.faults:  # It may stay so for weeks.
            heartbeat = max(heartbeat, IDLE_HEARTBEAT)
        status = Status(0, limit, heartbeat, plan.usage if plan else None)
        self.wire.status = self.meter.status = status

    def wake_at(self, now: float) -> float:
        """When `take` or `datagrams` will have something, unless another call comes first."""
        sending = self._release_at(), self.wire.send_at(now), self._lanes.wake_at()
        return min(self._take_at(now), *sending)

    def datagrams(self, now: float) -> list[bytes]:
        self.review(now)
        self._lanes.poll(now)
        if now >= self._release_at():
            self._dispatch(now)
        return self.wire.datagrams(now)

    def receive(self, message: Report | ReturnChunk, now: float) -> None:
        if isinstance(message, ReturnChunk):
            self._lanes.receive(message, now)
            return
        self._spacing = min(message.spacing, MAX_SPACING)
        confirmed = self._in_flight.confirm(message, now, is_scheduled=self._is_scheduled)
        lost = self.wire.receive(message, now)
        for sent in confirmed:
            self._note_confirmed(sent, message, now)
        if self._in_flight.is_rejected(message, now):
            self._abandon(self.encoder.restart)
        elif lost and not self._in_flight.should_repair(lost, now):
            self._rewind()
        else:
            self.counts.repairs += len(lost)
            self.wire.repair(lost)
            if self._in_flight.is_outdated(now):
                self._rewind()

    def restart(
        self,
        peer: Peer,
        now: float,
        checkpoint: AgreedBase | None = None,
        *,
        can_resize: bool = False,
    ) -> None:
        """Begin with a receiver that holds nothing, or only this picture."""
        self._peer, self._has_picture = peer, False
        self._control.degradation.restart(can_resize=can_resize)
        self.wire.forget_path(peer, now)
        self._abandon(partial(self.encoder.restart, checkpoint))
        self.slot.forget_replaced()
        self._lanes.start_session(peer, now)

    @property
    def _is_scheduled(self) -> bool:
        """Whether the receiver holds frames until they are due."""
        return bool(self.budget) and self._peer.can(Capability.SCHEDULED_PLAYOUT)

    @property
    def _clock_offset(self) -> float | None:
        """How far the receiver's clock is ahead, if the least delay is the same both ways."""
        delay = self.own_delay
        return None if delay == inf else self.wire.recovery.least_transit.value - delay

    def _limit(self, now: float) -> Limit:
        wire, control, rung = self.wire, self._control, self._control.degradation.rung
        if self.spending is not None and self.spending.ready_at > now:
            return Limit.PLAN
        if self._spacing > max(self.slot.interval, rung.spacing):
            return Limit.RECEIVER
        if wire.is_blocked(now) or self._in_flight.is_lagging(now):
            return Limit.LINK
        if control.effort.is_short:
            return Limit.SENDER
        is_waiting = self.slot.is_due and not self._coding and (wire.backlog or now < self._code_at)
        if not (control.is_held or is_waiting or rung.spacing or rung.half_size):
            return Limit.NOTHING
        if wire.path.rate < 0.9 * wire.path.cap:
            return Limit.LINK
        return Limit.CAP if wire.path.cap > 0.99 * self._cap else Limit.PLAN

    def _note_confirmed(self, sent: SentBundle, report: Report, now: float) -> None:
        self._control.confirmed, self._has_picture = sent.number, True
        times, back = (report.decoded_at, *report.earlier), report.decoded - sent.bundle.serial
        offset, is_timed = self._clock_offset, sent.offered_at < inf
        decoded_at = times[back] - offset if back < len(times) and offset is not None else None
        if decoded_at is not None and is_timed:
            self.meter.note_latency(max(decoded_at - sent.offered_at, self.playout_delay), now)
        if self.observe:
            self.observe(Confirmation(sent.packets, sent.coding if is_timed else None, decoded_at))

    def _take_at(self, now: float) -> float:
        wire = self.wire
        if self._coding or not self.slot.is_due:
            return inf
        if wire.is_blocked(now) or self._in_flight.is_lagging(now):
            return inf
        longest = MAX_BACKLOG + self.budget.slack
        if wire.backlog and wire.pacer.time_for(wire.backlog, now) > longest:
            return inf  # It is looked at again as each datagram leaves.
        spacing = max(self._spacing, self._control.degradation.rung.spacing)
        earned_at = -inf if self.spending is None else self.spending.ready_at
        return max(self._code_at, self._taken_at + spacing, earned_at)

    def _release_at(self) -> float:
        is_last = self._hurried and not (self.slot.is_due or self._coding)
        return -inf if self._bundler.packets and is_last else self._bundler.due_at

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
        serial, is_base = self._in_flight.next_serial, header.parent is None
        bundle = OutgoingBundle(serial, data, is_base, self.wire.path.rate, bundler.is_news)
        bundler.clear()
        sent = SentBundle(bundle, header.number, packets, offered_at, now - offered_at)
        self._in_flight.send(sent, now)

    def _rewind(self) -> None:
        self.counts.rewinds += 1
        self._abandon(self.encoder.rewind)

    def _abandon(self, recovery: Callable[[], None]) -> None:
        self._control.recovery, self._code_at = recovery, -inf
        self._bundler.clear()
        self._sides.restart()
        self._in_flight.abandon()
        self.slot.repeat()
