"""What a base and a difference frame have in common: blocks, their prediction, and a residual."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import NDArray

from codec import loop_filter
from codec.header import StreamHeader, Tool
from codec.lossless import LosslessResidual
from codec.native import kernels
from codec.picture import Picture, Workspace
from codec.residual import Coder, WaveletResidual, plane_steps


class Coding(ABC):
    """One packet on its way through the stages. The encoder and the decoder run the same ones,
    with a writer or with a reader, so they cannot come to different pictures."""

    blocks: kernels.Partition
    picture: Picture  # The one that the finished cells will go into.

    def __init__(
        self, stream: StreamHeader, step: int, contexts: NDArray[np.uint16], work: Workspace
    ) -> None:
        self.stream, self.step, self.contexts, self.work = stream, step, contexts, work
        self.steps = plane_steps(stream, step)
        self.residual: WaveletResidual | LosslessResidual | None = None

    def write(
        self, target: Picture, fineness: NDArray[np.uint8] | int, bit_price: float, plainly: bool
    ) -> bytes:
        """Write the blocks that were chosen, then choose the residual and write that."""
        writer = kernels.Writer()
        self._code_prediction(writer)
        if isinstance(self.residual, WaveletResidual):
            self.residual.fineness[:], self.residual.bit_price = fineness, bit_price
            self.residual.plainly = plainly
        self._code_residual(writer, target)
        return writer.finish()

    def read(self, reader: kernels.Reader) -> None:
        self._code_prediction(reader)
        self._code_residual(reader, None)

    @abstractmethod
    def _code_prediction(self, coder: Coder) -> None:
        """Write or read the blocks, call `_open`, and leave their prediction in `cells`."""

    def _open(self, live: NDArray[np.bool_]) -> None:
        """Make ready for the cells that change."""
        self.region = kernels.Region(live)
        self.cells = self.work.cells[: self.region.count]
        if Tool.WAVELET in self.stream.tools:
            self.residual = WaveletResidual(self.blocks, self.region, self.steps, self.work)
        elif Tool.LOSSLESS in self.stream.tools:
            self.residual = LosslessResidual(live, self.region, self.work)

    def _code_residual(self, coder: Coder, target: Picture | None) -> None:
        """Write or read the residual, and leave the finished cells in `cells`."""
        if (residual := self.residual) is None:
            return
        if target is not None:
            residual.choose(target, self.cells, self.contexts)
        residual.code(coder, self.contexts)
        residual.add_to(self.cells)
        if Tool.FILTER in self.stream.tools and isinstance(residual, WaveletResidual):
            loop_filter.filter_cells(
                coder, self.contexts, residual, self.picture, target, self.work
            )
