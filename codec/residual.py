"""The residual: what prediction leaves, through the wavelet and the quantiser, and back."""

from typing import NamedTuple, Self, TypeAlias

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


class Residual(NamedTuple):
    blocks: kernels.Partition
    region: kernels.Region
    steps: tuple[int, int]
    levels: Cells
    fineness: NDArray[np.uint8]  # For each cell, the half octaves taken off its step.

    @classmethod
    def blank(
        cls,
        blocks: kernels.Partition,
        region: kernels.Region,
        steps: tuple[int, int],
        work: Workspace,
    ) -> Self:
        return cls(
            blocks, region, steps, work.levels[: region.count], np.zeros(work.size, np.uint8)
        )

    def choose(
        self,
        target: Picture,
        prediction: Cells,
        bit_price: float,
        contexts: NDArray[np.uint16],
        work: Workspace,
    ) -> None:
        """Set the levels that take `prediction` towards `target`."""
        blocks, region, steps, levels, fineness = self
        coefficients = work.coefficients[: region.count]
        kernels.analyse(target, region, prediction, coefficients, work.threads)
        kernels.quantise(
            coefficients, steps, bit_price, contexts, blocks, region, levels, fineness, work.threads
        )

    def code(self, coder: Coder, contexts: NDArray[np.uint16]) -> None:
        """Write the levels, or read them."""
        kernels.code_residual(coder, contexts, self.blocks, self.region, self.levels, self.fineness)

    def add_to(self, prediction: Cells, work: Workspace) -> None:
        _, region, steps, levels, fineness = self
        coefficients = work.coefficients[: region.count]
        kernels.dequantise(region, levels, fineness, steps, coefficients, work.threads)
        kernels.synthesise(region, coefficients, prediction, work.threads)
