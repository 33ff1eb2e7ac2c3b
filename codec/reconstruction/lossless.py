"""The lossless residual: what prediction leaves, exactly, through the delta predictors."""

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.contexts import Contexts
from codec.bitstream.header import CELL
from codec.bitstream.picture import LEVEL, WHITE, Cells, Picture, Workspace, blank_picture, channels
from codec.methods.delta import DeltaCode
from codec.native import kernels
from codec.reconstruction.residual import Coder


class LosslessResidual:
    """A cell is one block of each plane, and takes the predictor that suits it."""

    def __init__(self, live: NDArray[np.bool_], region: kernels.Region, work: Workspace) -> None:
        self._region, self._work = region, work
        self._planes = [DeltaCode.blank(live, side) for side in (CELL, CELL // 2, CELL // 2)]

    def analyse(self, target: Picture, prediction: Cells) -> None:
        cells, errors = np.empty_like(prediction), blank_picture(self._work.size)
        kernels.read_cells(target, self._region, cells)
        kernels.swap_cells(errors, self._region, _whole_levels(cells) - _whole_levels(prediction))
        for plane, values in zip(self._planes, channels(errors), strict=True):
            plane.encode(values)

    def code(self, coder: Coder, contexts: Contexts) -> None:
        for index, plane in enumerate(self._planes):
            plane.code(coder, contexts, chroma=index > 0)

    def add_to(self, prediction: Cells) -> None:
        cells, errors = np.empty_like(prediction), blank_picture(self._work.size)
        for plane, values in zip(self._planes, channels(errors), strict=True):
            values[:] = plane.decode()
        kernels.read_cells(errors, self._region, cells)
        np.clip((_whole_levels(prediction) + cells) * LEVEL, 0, WHITE, out=prediction)


def _whole_levels(cells: Cells) -> Cells:
    return (cells + LEVEL // 2) // LEVEL
