"""The lossy residual: what prediction leaves, through the wavelet and the quantiser, and back."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.header import StreamHeader
from codec.native import kernels
from codec.picture import Cells, Picture, Workspace

MAX_STEP = 175  # Sixteen step indices make an octave, and index 0 is half an 8-bit level.
Coder: TypeAlias = kernels.Writer | kernels.Reader


def plane_steps(stream: StreamHeader, step: int) -> tuple[int, int]:
    """The step indices of luma and of chroma."""
    return step, step + stream.chroma_offset


class WaveletResidual:
    def __init__(
        self,
        blocks: kernels.Partition,
        region: kernels.Region,
        steps: tuple[int, int],
        work: Workspace,
    ) -> None:
        self._blocks, self._region, self._steps, self._threads = blocks, region, steps, work.threads
        self._levels = work.levels[: region.count]
        self._coefficients = work.coefficients[: region.count]
        self.fineness = np.zeros(work.size, np.uint8)
        """For each cell, the half octaves taken off its step."""
        self.bit_price = 0.0
        """The squared error, in steps, that one bit must save."""

    def choose(self, target: Picture, prediction: Cells, contexts: NDArray[np.uint16]) -> None:
        """Set the levels that take `prediction` towards `target`."""
        kernels.analyse(target, self._region, prediction, self._coefficients, self._threads)
        arrays = self._blocks, self._region, self._levels, self.fineness
        kernels.quantise(
            self._coefficients, self._steps, self.bit_price, contexts, *arrays, self._threads
        )

    def code(self, coder: Coder, contexts: NDArray[np.uint16]) -> None:
        """Write the levels, or read them."""
        arrays = self._blocks, self._region, self._levels, self.fineness
        kernels.code_residual(coder, contexts, *arrays)

    def add_to(self, prediction: Cells) -> None:
        region, coefficients, threads = self._region, self._coefficients, self._threads
        kernels.dequantise(region, self._levels, self.fineness, self._steps, coefficients, threads)
        kernels.synthesise(region, coefficients, prediction, threads)
