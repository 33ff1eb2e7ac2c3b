"""The lossy residual: what prediction leaves, through the wavelet and the quantiser, and back."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.contexts import Contexts
from codec.bitstream.header import StreamHeader
from codec.bitstream.picture import Cells, Picture, Workspace
from codec.native import kernels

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
        self.blocks, self.region, self.steps, self.work = blocks, region, steps, work
        self.levels = work.levels[: region.count]
        self.coefficients = work.coefficients[: region.count]
        self.fineness = np.zeros(work.size, np.uint8)
        """For each cell, the half octaves taken off its step."""

    def analyse(self, target: Picture, prediction: Cells) -> None:
        """Set the coefficients that take `prediction` to `target`."""
        kernels.analyse(target, self.region, prediction, self.coefficients, self.work.threads)

    def code(self, coder: Coder, contexts: Contexts) -> None:
        """Write the levels, or read them."""
        kernels.code_residual(coder, contexts, *self.parts)

    def add_to(self, prediction: Cells) -> None:
        region, coefficients, threads = self.region, self.coefficients, self.work.threads
        kernels.dequantise(region, self.levels, self.fineness, self.steps, coefficients, threads)
        kernels.synthesise(region, coefficients, prediction, threads)

    @property
    def parts(self) -> tuple[kernels.Partition, kernels.Region, Cells, NDArray[np.uint8]]:
        """The residual as the kernels take it."""
        return self.blocks, self.region, self.levels, self.fineness
