"""When a new base is worth its bits: at a scene cut, or once the picture has worn out."""

import numpy as np

from codec.bitstream.header import Tool
from codec.bitstream.picture import Picture
from codec.bitstream.state import State

CUT_SHARE = 0.6  # A frame is a scene cut if no reference helps this share of its cells.
WEAR_FRAMES = 100  # Between two looks for wear.
WORN = 1.5  # The squared error, against that of the base, at which a picture has worn out.


class SceneCut:
    def __init__(self) -> None:
        self._was_novel = False
        self.worn_out = False
        self._base_error = 0
        self._age = 0

    def note(self, state: State, target: Picture, is_base: bool) -> None:
        """Look at a finished frame. Maps alone cannot take away every kind of error, so with no
        residual it piles up where things keep passing."""
        self._age = 0 if is_base else self._age + 1
        self.worn_out = False
        if self._age % WEAR_FRAMES == 0 and not state.stream.tools & (Tool.WAVELET | Tool.LOSSLESS):
            error = int(np.square(state.picture - target, dtype=np.int32).sum(dtype=np.int64))
            self._base_error = error if is_base else self._base_error
            self.worn_out = error > WORN * self._base_error

    def is_cut(self, novel_share: float) -> bool:
        """Where every frame is new, as in heavy rain, a base would not last either."""
        was_novel, self._was_novel = self._was_novel, novel_share > CUT_SHARE
        return self._was_novel and not was_novel
