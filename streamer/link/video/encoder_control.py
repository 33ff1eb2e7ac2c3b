"""What the link tells its encoder. That may be busy on another thread, so changes wait for it."""

from collections.abc import Callable
from typing import NamedTuple

from codec.analysis.ratecontrol import DEFAULT_QUALITY
from codec.bitstream.header import ALL_TOOLS, Tool
from codec.rewinding import RewindingEncoder
from streamer.link.video.degradation import Degradation
from streamer.link.video.effort import Effort

QUALITY_MEMORY = 100  # Frames.


class Fidelity(NamedTuple):
    """How the live picture has lately been coded."""

    quality: float
    half_size: bool
    spacing: float  # The least seconds between frames.
    is_short: bool = False  # Whether it drops frames for want of processor time.
    focus: bool = False
    tools: Tool = ALL_TOOLS  # Those that the receiver can decode.


class EncoderControl:
    """The first three attributes take effect with `prepare`."""

    def __init__(self, encoder: RewindingEncoder, degradation: Degradation | None) -> None:
        self.quality = encoder.quality
        self.confirmed: int | None = None  # The codec's number of the newest confirmed packet.
        self.recovery: Callable[[], None] | None = encoder.rewind  # A rewind or a restart.
        self.degradation = degradation or Degradation(frame_rate=False, size=False)
        self.effort = Effort()
        self.is_held = False  # Whether the last frame was coarser than wished, for want of bits.
        self._encoder = encoder
        self._coded_quality = encoder.quality or DEFAULT_QUALITY  # Smoothed.

    @property
    def fidelity(self) -> Fidelity:
        rung, asked, quality = self.degradation.rung, self.quality, self._coded_quality
        quality = asked if asked is not None and quality > asked - 1 else quality
        return Fidelity(quality, rung.half_size, rung.spacing, tools=self._encoder.allowed)

    def prepare(self, slack: float) -> bool:
        """For the next frame. Returns whether that starts the stream, or takes it up again."""
        encoder, recovery = self._encoder, self.recovery
        if self.confirmed is not None:
            encoder.confirm(self.confirmed)
        if self.quality != encoder.quality:
            encoder.quality = self.quality
        encoder.half_size = self.degradation.rung.half_size
        encoder.haste, encoder.slack = self.effort.haste, slack
        if recovery is not None:
            recovery()
        self.confirmed = self.recovery = None
        return recovery is not None

    def note_coded(self, now: float) -> None:
        self.degradation.note(self._encoder.shortfall, now)
        self.is_held = self._encoder.is_held
        self._coded_quality += (self._encoder.coded_quality - self._coded_quality) / QUALITY_MEMORY
