"""Which frames go to the link: all, or on demand only those that somebody wants."""

from collections.abc import Callable
from math import inf

from streamer.link.protocol import talk
from streamer.link.protocol.talk import Party, Peer, Talk, Wanted, Wishes
from streamer.media.decimation import Decimator
from streamer.side_data import SideData, SidedFrame, with_side

# All in seconds.
IDLE_INTERVAL = 60.0  # Between the pictures of a camera that nobody wants.
AFTER_MOTION, BEFORE_MOTION = 4.0, 2.0


class Gate(Party):
    """The caller's thread passes frames, and the link's brings the receiver's wishes.

    With `pre_roll`, the moments before motion do not count as idle, so they are filled in.
    """

    def __init__(
        self,
        notify: Callable[[str], None],
        on_wishes: Callable[[], None],
        *,
        on_demand: bool = False,
        on_motion: bool = False,
        pre_roll: bool = False,
    ) -> None:
        self.offers = frozenset({talk.SLEEPS} if on_demand else ())
        self.wishes = Wishes()
        self._notify, self._on_wishes = notify, on_wishes
        self._on_demand, self._on_motion, self._pre_roll = on_demand, on_motion, pre_roll
        self._is_wanted = self._is_moving = False
        self._decimator: tuple[float | None, Decimator] = None, Decimator(None)
        self._passed_at = self._moved_at = -inf
        self._held: SidedFrame | None = None  # The newest, if it did not pass.
        self._thinned: SideData | None = None
        self._idle_since: float | None = None

    @property
    def is_idle(self) -> bool:
        return self._on_demand and not (self._is_wanted or self._is_moving)

    def begin(self, peer: Peer) -> None:
        self._is_wanted = not peer.level
        if self._on_demand and not peer.level:
            self._notify(
                "the receiver runs an older streamer, and must be upgraded to wake a camera on "
                "demand: until then, every frame is sent"
            )
        self.hear(Wishes())

    def hear(self, talk: Talk) -> None:
        if isinstance(talk, Wanted):
            self._is_wanted = talk.is_wanted
        elif isinstance(talk, Wishes) and talk != self.wishes:
            self.wishes = talk
            self._on_wishes()

    def admit(self, frame: SidedFrame) -> tuple[SidedFrame, SidedFrame | None]:
        """The frame for the camera's record, and for the link if it is to go there."""
        time = frame.timestamp
        if time < self._passed_at:  # A new reel.
            self._passed_at = self._moved_at = -inf
            self._idle_since = self._thinned = None
        self._moved_at = time if frame.side.motion and self._on_motion else self._moved_at
        self._is_moving, self._held = time < self._moved_at + AFTER_MOTION, frame
        if self.is_idle and time < self._passed_at + IDLE_INTERVAL:
            self._idle_since = self._passed_at
            return frame, None
        was_idle, frame = self._idle_since is not None, self._ending_idleness(frame)
        side = frame.side.after(self._thinned, on_purpose=True) if self._thinned else frame.side
        side = side._replace(since=None) if was_idle else side
        if self._decimator[0] != (fps := self.wishes.fps):
            self._decimator = fps, Decimator(fps)
        if not self._decimator[1].keeps(time) and not side.idle:
            self._thinned = side
            return frame, None
        self._passed_at, self._thinned, self._held = time, None, None
        return frame, with_side(frame, side)

    def release(self) -> SidedFrame | None:
        """The newest frame, if it was held back."""
        if (frame := self._held) is None:
            return None
        frame = self._ending_idleness(frame)
        if self._thinned:
            frame = with_side(frame, self._thinned._replace(idle=frame.side.idle))
        self._passed_at, self._thinned, self._held = frame.timestamp, None, None
        return frame

    def _ending_idleness(self, frame: SidedFrame) -> SidedFrame:
        since, self._idle_since = self._idle_since, None
        until = frame.timestamp - BEFORE_MOTION * (self._pre_roll and self._is_moving)
        if since is None or until <= since:
            return frame
        return with_side(frame, frame.side._replace(idle=(since, until)))
