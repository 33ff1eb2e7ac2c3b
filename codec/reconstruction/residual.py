"""The lossy residual: what prediction leaves, through the wavelet and the quantiser, and back."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.contexts import Contexts
from codec.bitstream.header import StreamHeader, Tool
from codec.bitstream.picture import Cells, Picture, Workspace
from codec.native import kernels
from codec.reconstruction.restoration import BASE, PLAIN, REFINED, networks

MAX_STEP = 175  # Sixteen step indices make an octave, and index 0 is half an 8-bit level.
LUMA_AND_CHROMA = 3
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
        tools: frozenset[Tool],
    ) -> None:
        self.region, self.steps, self.work, self.tools = region, steps, work, tools
        self.levels = work.levels[: region.count]
        self.fineness = np.zeros(work.size, np.uint8)
        """For each cell, the half octaves taken off its step."""
        self.native = kernels.Residual(blocks, region, self.levels, self.fineness, steps)

    def analyse(self, target: Picture, prediction: Cells) -> None:
        """Put in `levels` the coefficients that take `prediction` to `target`."""
        kernels.analyse(target, prediction, self.native, self.work.threads)

    def code(self, coder: Coder, contexts: Contexts) -> None:
        """Write the levels, or read them."""
        kernels.code_levels(coder, contexts, self.native)

    def add_to(self, prediction: Cells) -> None:
        if Tool.RESTORE in self.tools:
            self.work.spare[: self.region.count] = prediction
        kernels.synthesise(self.native, prediction, self.work.threads)

    def filter(
        self, coder: Coder, contexts: Contexts, around: Picture, target: Picture | None
    ) -> None:
        """Restore the workspace's cells. A writer chooses which by the target: with none, none."""
        if Tool.RESTORE not in self.tools:
            return
        chosen = np.zeros(self.region.count, np.uint8)
        if isinstance(coder, kernels.Reader):
            kernels.code_restored(coder, contexts, self.native, chosen)
        self._restore(PLAIN, REFINED, around, target, chosen)
        if isinstance(coder, kernels.Writer):
            kernels.code_restored(coder, contexts, self.native, chosen)

    def restore_base(self, around: Picture) -> None:
        """A base is paid for once and seen for long, so all of it is restored."""
        chosen = np.full(self.region.count, LUMA_AND_CHROMA, np.uint8)
        self._restore(BASE, BASE, around, None, chosen)

    def _restore(
        self,
        plain: int,
        refined: int,
        around: Picture,
        target: Picture | None,
        chosen: NDArray[np.uint8],
    ) -> None:
        work, count, weights = self.work, self.region.count, networks()
        cells = work.cells[:count], work.spare[:count]
        kernels.restore_cells(
            weights[plain],
            weights[refined],
            around,
            target,
            self.native,
            chosen,
            *cells,
            work.threads,
        )
