"""What a base and a difference frame have in common: blocks, their prediction, and a residual."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.contexts import Contexts
from codec.bitstream.header import StreamHeader, Tool
from codec.bitstream.packet import PacketHeader
from codec.bitstream.picture import Picture, Workspace
from codec.bitstream.state import Advance
from codec.legacy.residual import LegacyResidual
from codec.native import kernels
from codec.reconstruction.lossless import LosslessResidual
from codec.reconstruction.residual import Coder, WaveletResidual, plane_steps

Quantiser: TypeAlias = Callable[[WaveletResidual], None]
"""Sets a residual's levels and fineness from its coefficients."""


class Coding(ABC):
    """One packet on its way through the stages. The encoder and the decoder run the same ones,
    with a writer or with a reader, so they cannot come to different pictures."""

    blocks: kernels.Partition
    picture: Picture  # The one that the finished cells will go into.

    def __init__(
        self, stream: StreamHeader, step: int, contexts: Contexts, work: Workspace
    ) -> None:
        self.stream, self.step, self.contexts, self.work = stream, step, contexts, work
        self.steps = plane_steps(stream, step)
        self.residual: WaveletResidual | LosslessResidual | None = None

    def write(self, target: Picture, quantise: Quantiser, filters: bool = True) -> bytes:
        """Write the blocks that were chosen, then have the residual chosen, and write that."""
        writer = kernels.Writer()
        self._code_prediction(writer)
        if self.residual is not None:
            self.residual.analyse(target, self.cells)
        if isinstance(self.residual, WaveletResidual):
            quantise(self.residual)
        self._code_residual(writer, target if filters else None)
        return writer.finish()

    def read(self, reader: kernels.Reader) -> None:
        self._code_prediction(reader)
        self._code_residual(reader, None)

    @abstractmethod
    def digest(self) -> int:
        """That of the state which `finish` will make."""

    @abstractmethod
    def time(self, header: PacketHeader) -> int:
        """The same state's time."""

    @abstractmethod
    def finish(self, header: PacketHeader, digest: int) -> Advance:
        """Make the new state. Until now, nothing that either end holds has changed."""

    @abstractmethod
    def _code_prediction(self, coder: Coder) -> None:
        """Write or read the blocks, call `_open`, and leave their prediction in `cells`."""

    def _open(self, live: NDArray[np.bool_]) -> None:
        """Make ready for the cells that change."""
        self.region = kernels.Region(live)
        self.cells = self.work.cells[: self.region.count]
        if Tool.WAVELET in self.stream.flags:
            kind = WaveletResidual if Tool.MIX in self.stream.flags else LegacyResidual
            self.residual = kind(self.blocks, self.region, self.steps, self.work, self.stream.flags)
        elif Tool.LOSSLESS in self.stream.flags:
            self.residual = LosslessResidual(live, self.region, self.work)

    def _code_residual(self, coder: Coder, target: Picture | None) -> None:
        """Write or read the residual, and leave the finished cells in `cells`."""
        if (residual := self.residual) is None:
            return
        residual.code(coder, self.contexts)
        residual.add_to(self.cells)
        if isinstance(residual, WaveletResidual):
            self._filter(coder, residual, target)

    def _filter(self, coder: Coder, residual: WaveletResidual, target: Picture | None) -> None:
        residual.filter(coder, self.contexts, self.picture, target)
