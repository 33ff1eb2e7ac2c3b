"""The encoder of a link that loses packets."""

import math

from codec.analysis.adaptive_quant import finest_useful_step
from codec.analysis.ratecontrol import BLOCKY_STEP, DEFAULT_QUALITY, step_for
from codec.analysis.scenecut import CUT_SHARE
from codec.bitstream.agreed import AgreedBase
from codec.bitstream.header import StreamHeader, Tool
from codec.bitstream.packet import NUMBERS
from codec.bitstream.state import History
from codec.encoder import Coded
from codec.frame import Frame
from codec.methods.adrc import halve_frame
from codec.open_encoder import OpenEncoder
from codec.reconstruction.residual import MAX_STEP

# Step indices past the noise's own, for going on from a checkpoint whose noise was averaged out.
CHECKPOINT_MARGIN = 6
LEAST_HALVED = 160 * 120  # Pixels.
LIVE_FINENESS = 3  # Step indices off a base, since a live stream outlasts most files.


class RewindingEncoder(OpenEncoder):
    """Keeps the states since the newest that the receiver confirmed, and can go on from there."""

    half_size = False
    """Whether frames are halved. A change goes on from the confirmed picture, so the decoder must
    then take that as its `base`."""
    _has_halved = False  # Since the last restart.
    _confirmed = False  # Whether the oldest state of the timeline is.
    _checkpoint: AgreedBase | None = None

    @property
    def base(self) -> AgreedBase | None:
        """The agreed picture. A change takes effect with the next base."""
        return self._agreed

    @base.setter
    def base(self, base: AgreedBase | None) -> None:
        self._agreed = base

    @property
    def quality(self) -> float | None:
        """It may be changed between any two frames. To or from lossless, that takes a base."""
        return self._rate.quality

    @quality.setter
    def quality(self, quality: float | None) -> None:
        self._set_quality(quality)
        self._adaptive_quant.forget_errors()

    @property
    def haste(self) -> int:
        """From 0 to MAX_HASTE. Each degree searches less. It may change at any frame."""
        return self._haste

    @haste.setter
    def haste(self, haste: int) -> None:
        if haste != self._haste:
            self._haste = haste
            self._choose_preset()

    @property
    def slack(self) -> float:
        """Seconds of the bitrate by which a frame may be larger than usual."""
        return self._rate.slack

    @slack.setter
    def slack(self, seconds: float) -> None:
        self._rate.slack = seconds

    @property
    def is_held(self) -> bool:
        """Whether the bitrate made the last frame coarser than it would have been."""
        return self._rate.is_held

    @property
    def coded_quality(self) -> float:
        """The quality that gives the last frame's step."""
        return self._rate.coded_quality

    @property
    def was_still(self) -> bool:
        """Whether the last packet shows nothing new, and at most sharpens the picture."""
        return not self._was_news

    @property
    def shortfall(self) -> float | None:
        """Above zero while the bitrate is too low for a clean picture. See RateControl."""
        return self._rate.shortfall

    @property
    def history_full(self) -> bool:
        """Whether so much is unconfirmed that `encode` would first have to `rewind`."""
        return self._history.full or (self._number - self._oldest()) % NUMBERS >= NUMBERS // 2

    def encode(self, frame: Frame) -> bytes:
        if self.history_full:
            self.rewind()
        if self.history_full:  # The confirmed state is so old that its number would come round.
            self.restart()
        if self.half_size and frame.format.display_size is None and frame.y.size >= LEAST_HALVED:
            frame, self._has_halved = halve_frame(frame), True
        return super().encode(frame)

    def confirm(self, number: int) -> None:
        """Note that the receiver has decoded a packet. One that `rewind` abandoned is ignored."""
        if self._history.holds(number):
            self._history.forget_before(number)
            self._confirmed, self._checkpoint = True, None

    def rewind(self) -> None:
        """Build the next packet on the newest confirmed state, or start a base if there is none."""
        if self._confirmed and (oldest := self._history.oldest) is not None:
            if self._history.state is None or self._history.state.base is not oldest.base:
                self._forget_scene(oldest.picture)
            self._history.rewind(oldest.number)
            self._adaptive_quant.forget_errors()
        else:
            self.restart(self._checkpoint)

    def restart(self, checkpoint: AgreedBase | None = None) -> None:
        """Forget every state: the next packet is a base.

        `checkpoint` is a picture decoded earlier, which the decoder has as its `base`. If it shows
        the same scene at the same size, the next packet is only the difference from it.
        """
        self._history, self._confirmed, self._checkpoint = History(), False, checkpoint
        self._has_halved = False

    @property
    def _base_offset(self) -> int:
        offset = self._preset.base_offset
        return offset - LIVE_FINENESS if Tool.WAVELET in self._preset.tools else offset

    def _oldest(self) -> int:
        oldest = self._history.oldest
        return self._number if oldest is None else oldest.number

    def _encode_base(self, stream: StreamHeader, time: int, step: int) -> Coded:
        coded = self._resume(stream, time, step) or self._resize(stream, time, step)
        return coded or super()._encode_base(stream, time, step)

    def _resize(self, stream: StreamHeader, time: int, step: int) -> Coded | None:
        """The difference from the confirmed picture, if only the coded size has changed since."""
        oldest = self._history.oldest
        if not self._confirmed or oldest is None or not self._has_halved:
            return None
        if not _is_half(oldest.stream, stream) and not _is_half(stream, oldest.stream):
            return None
        with self._history.visiting(oldest.number) as state:
            confirmed = AgreedBase(state.frame())
        return self._encode_agreed(confirmed, stream, time, max(step, BLOCKY_STEP), math.inf)

    def _resume(self, stream: StreamHeader, time: int, step: int) -> Coded | None:
        """The difference from the checkpoint, if there is one and it shows this scene."""
        checkpoint = self._checkpoint
        if checkpoint is None or self._history.state is not None:
            return None
        if checkpoint.picture.y.shape != (stream.height, stream.width):
            return None
        if Tool.LOSSLESS not in stream.tools:
            above_noise = finest_useful_step(self._target.picture) + CHECKPOINT_MARGIN
            step = min(MAX_STEP, max(step, round(step_for(DEFAULT_QUALITY)), above_noise))
        return self._encode_agreed(checkpoint, stream, time, step, CUT_SHARE)


def _is_half(small: StreamHeader, large: StreamHeader) -> bool:
    return small.format.display_size == (large.width, large.height) != (small.width, small.height)
