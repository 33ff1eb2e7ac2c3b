"""The delta predictors, on one plane. The lossless stream and the study both use these."""

from enum import IntEnum
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from codec.native import kernels


class Predictor(IntEnum):
    """As in native/delta.h. The paper's sequential predictor is here twice, once for each way."""

    BLOCK_MEAN = 0
    HORIZONTAL = 1
    VERTICAL = 2
    CHECKERBOARD = 3
    HILBERT = 4
    FIRST_PIXEL = 5
    REGION_ANCHOR = 6
    HIERARCHICAL = 7
    ADAPTIVE = 8


_SKIPPED = len(Predictor)


class DeltaCode(NamedTuple):
    residuals: NDArray[np.int16]  # For each pixel, in steps.
    predictors: NDArray[np.uint8]  # For each block.
    means: NDArray[np.int16]  # For each block.
    block: int
    step: int

    @classmethod
    def blank(
        cls,
        live: NDArray[np.bool_],
        block: int,
        predictor: Predictor = Predictor.ADAPTIVE,
        step: int = 1,
    ) -> Self:
        """For a plane of whole blocks. Those that are not `live` are zero, and are not coded."""
        rows, columns = live.shape
        residuals = np.zeros((rows * block, columns * block), np.int16)
        predictors = np.where(live, predictor, _SKIPPED).astype(np.uint8)
        return cls(residuals, predictors, np.zeros(live.shape, np.int16), block, step)

    def encode(self, values: NDArray[np.integer], closed_loop: bool = True) -> None:
        """An open loop predicts from the original pixels, so quantisation errors add up."""
        kernels.delta_encode(values.astype(np.int16, order="C"), closed_loop, *self)

    def decode(self) -> NDArray[np.int16]:
        values = np.zeros_like(self.residuals)
        kernels.delta_decode(values, *self)
        return values

    def code(
        self, coder: kernels.Writer | kernels.Reader, contexts: NDArray[np.uint16], chroma: bool
    ) -> None:
        """Write this code, or read it into a blank one."""
        kernels.code_delta(coder, contexts, chroma, *self)
