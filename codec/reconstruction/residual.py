"""The lossy residual: what prediction leaves, through the wavelet and the quantiser, and back."""

from functools import cache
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
        has_quads: bool,
    ) -> None:
        self.region, self.steps, self.work, self._has_quads = region, steps, work, has_quads
        self.levels = work.levels[: region.count]
        self.fineness = np.zeros(work.size, np.uint8)
        """For each cell, the half octaves taken off its step."""
        self.native = kernels.Residual(blocks, region, self.levels, self.fineness, steps)

    def analyse(self, target: Picture, prediction: Cells) -> None:
        """Put in `levels` the coefficients that take `prediction` to `target`."""
        kernels.analyse(target, prediction, self.native, self.work.threads)

    def code(self, coder: Coder, contexts: Contexts) -> None:
        """Write the levels, or read them."""
        if not self._has_quads and isinstance(coder, kernels.Writer):
            self.levels[:] = self.levels.take(_raster_order(), axis=1)
        kernels.code_residual(coder, contexts, self.native)

    def add_to(self, prediction: Cells) -> None:
        work = self.work
        if self._has_quads:
            kernels.synthesise(self.native, prediction, work.threads)
        else:
            room = work.wide_coefficients[: self.region.count]
            kernels.synthesise_wide(self.native, room, prediction, work.threads)


@cache
def _raster_order() -> NDArray[np.intp]:
    """For each level of a cell whose bands are in raster order, its place in Z order."""
    bands = [np.arange(4).reshape(4, 1, 1)]
    for _ in range(3):
        bands.append(np.kron(4 * bands[-1][-3:], np.ones((2, 2), np.intp)))
        bands[-1] += np.tile([[0, 1], [2, 3]], bands[-2].shape[1:])
    luma = np.concatenate([band.ravel() for band in bands])
    return np.concatenate([luma, 256 + luma[:64], 320 + luma[:64]])
