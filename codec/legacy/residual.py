"""The wavelet residual of a stream without Tool.MIX."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.contexts import Contexts
from codec.bitstream.header import Tool
from codec.bitstream.picture import Cells, Picture
from codec.legacy.loop_filter import filter_cells
from codec.native import kernels
from codec.reconstruction.residual import Coder, WaveletResidual


class LegacyResidual(WaveletResidual):
    def code(self, coder: Coder, contexts: Contexts) -> None:
        if Tool.QUADS not in self.tools and isinstance(coder, kernels.Writer):
            self.levels[:] = self.levels.take(_raster_order(), axis=1)
        kernels.code_legacy_levels(coder, contexts, self.native)

    def add_to(self, prediction: Cells) -> None:
        if Tool.QUADS in self.tools:
            super().add_to(prediction)
        else:
            room = self.work.wide_coefficients[: self.region.count]
            kernels.synthesise_wide(self.native, room, prediction, self.work.threads)

    def filter(
        self, coder: Coder, contexts: Contexts, around: Picture, target: Picture | None
    ) -> None:
        if Tool.FILTER in self.tools:
            filter_cells(coder, contexts, self, around, target, self.work)


@cache
def _raster_order() -> NDArray[np.intp]:
    """For each level of a cell whose bands are in raster order, its place in Z order."""
    bands = [np.arange(4).reshape(4, 1, 1)]
    for _ in range(3):
        bands.append(np.kron(4 * bands[-1][-3:], np.ones((2, 2), np.intp)))
        bands[-1] += np.tile([[0, 1], [2, 3]], bands[-2].shape[1:])
    luma = np.concatenate([band.ravel() for band in bands])
    return np.concatenate([luma, 256 + luma[:64], 320 + luma[:64]])
