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
        self.blocks, self.region, self.steps, self._work = blocks, region, steps, work
        self.levels = work.levels[: region.count]
        self._coefficients = work.coefficients[: region.count]
        self.fineness = np.zeros(work.size, np.uint8)
        """For each cell, the half octaves taken off its step."""
        self.bit_price = 0.0
        """The squared error, in steps, that one bit must save."""
        self.plainly = False
        """Whether to guess each level's bits, and not to ask the contexts."""

    def choose(self, target: Picture, prediction: Cells, contexts: NDArray[np.uint16]) -> None:
        """Set the levels that take `prediction` towards `target`."""
        coefficients, threads = self._coefficients, self._work.threads
        kernels.analyse(target, self.region, prediction, coefficients, threads)
        steps, price = self.steps, self.bit_price
        if self.plainly:
            kernels.quantise_plainly(coefficients, steps, price, *self.parts, threads)
        else:
            kernels.quantise(coefficients, steps, price, contexts, *self.parts, threads)

    def code(self, coder: Coder, contexts: NDArray[np.uint16]) -> None:
        """Write the levels, or read them."""
        kernels.code_residual(coder, contexts, *self.parts)

    def add_to(self, prediction: Cells) -> None:
        region, coefficients, threads = self.region, self._coefficients, self._work.threads
        kernels.dequantise(region, self.levels, self.fineness, self.steps, coefficients, threads)
        kernels.synthesise(region, coefficients, prediction, threads)

    @property
    def parts(self) -> tuple[kernels.Partition, kernels.Region, Cells, NDArray[np.uint8]]:
        """The residual as the kernels take it."""
        return self.blocks, self.region, self.levels, self.fineness
