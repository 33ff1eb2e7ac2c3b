"""The sender's side: which frames go to the link. On demand, only those that somebody wants."""

from collections.abc import Callable
from math import inf

from streamer.link.delivery.service import Service
from streamer.link.wire.capabilities import Capability, Peer
from streamer.link.wire.records import DemandUpdate, LaneRecord, RateRequest
from streamer.link.wire.side_data import SideData, SidedFrame, with_side
from streamer.media.decimation import Decimator

# All in seconds.
IDLE_INTERVAL = 60.0  # Between the pictures of a camera that nobody wants.
AFTER_MOTION, BEFORE_MOTION = 4.0, 2.0


class Gate(Service):
    """The caller's thread passes frames, and the link's brings the receiver's requests.

    With `pre_roll`, the moments before motion do not count as idle, so they are filled in.
    """

    def __init__(
        self,
        notify: Callable[[str], None],
        on_rate: Callable[[RateRequest], None],
        *,
        on_demand: bool = False,
        on_motion: bool = False,
        pre_roll: bool = False,
    ) -> None:
        self.offers = frozenset({Capability.SLEEPS} if on_demand else ())
        self._notify, self._on_rate, self._rate = notify, on_rate, RateRequest()
        self._on_demand, self._on_motion = on_demand, on_motion
        self._pre_roll = BEFORE_MOTION if pre_roll and on_motion else 0
        self._is_wanted = self._is_moving = False
        self._decimator: tuple[float | None, Decimator] = None, Decimator(None)
        self._passed_at = self._moved_at = -inf
        self._held: SidedFrame | None = None  # The newest, if it did not pass.
        self._thinned: SideData | None = None  # Of the last frame, if a lower rate left it out.
        self._idle_since: float | None = None
        self._reel = b""

    @property
    def is_idle(self) -> bool:
        return self._on_demand and not (self._is_wanted or self._is_moving)

    def start_session(self, peer: Peer, now: float) -> None:
        self._is_wanted = not peer.can(Capability.LANES)
        if self._on_demand and self._is_wanted:
            self._notify(
                "the receiver runs an older streamer, and must be upgraded to wake a camera on "
                "demand: until then, every frame is sent"
            )
        self.handle_record(RateRequest(), now)

    def handle_record(self, record: LaneRecord, now: float) -> None:
        if isinstance(record, DemandUpdate):
            self._is_wanted = record.is_wanted
        elif isinstance(record, RateRequest) and record != self._rate:
            self._rate = record
            self._on_rate(record)

    def admit(self, frame: SidedFrame) -> tuple[SidedFrame, SidedFrame | None]:
        """The frame for the card, and for the link if it is to go there."""
        time = frame.timestamp
        if frame.side.reel != self._reel:
            self._reel = frame.side.reel
            self._passed_at = self._moved_at = -inf
            self._idle_since = self._thinned = None
        if frame.side.motion and self._on_motion:
            self._moved_at = time
        self._is_moving = time < self._moved_at + AFTER_MOTION
        if self.is_idle and time < self._passed_at + IDLE_INTERVAL:
            self._idle_since, self._held, self._thinned = self._passed_at, frame, None
            # The card learns of the spell as it goes, since a power cut may come before its end.
            return _with_idle(frame, self._passed_at, time - self._pre_roll), None
        was_idle, frame = self._idle_since is not None, self._ending_idleness(frame)
        side = frame.side.after(self._thinned, on_purpose=True) if self._thinned else frame.side
        live = with_side(frame, side._replace(since=None) if was_idle else side)
        if self._decimator[0] != (fps := self._rate.fps):
            self._decimator = fps, Decimator(fps)
        if not self._decimator[1].keeps(time) and not side.idle:
            self._held, self._thinned = live, live.side
            return frame, None
        self._passed_at, self._thinned, self._held = time, None, None
        return frame, live

    def release(self) -> SidedFrame | None:
        """The newest frame, if it was held back."""
        if self._held is None:
            return None
        frame = self._ending_idleness(self._held)
        self._passed_at, self._thinned, self._held = frame.timestamp, None, None
        return frame

    def _ending_idleness(self, frame: SidedFrame) -> SidedFrame:
        since, self._idle_since = self._idle_since, None
        until = frame.timestamp - (self._pre_roll if self._is_moving else 0)
        return frame if since is None else _with_idle(frame, since, until)


def _with_idle(frame: SidedFrame, since: float, until: float) -> SidedFrame:
    return with_side(frame, frame.side._replace(idle=(since, until))) if since < until else frame
