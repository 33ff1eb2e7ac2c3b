"""The ADRC loop filter of Tool.FILTER. Its weights are part of the format."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.contexts import Contexts
from codec.bitstream.picture import Picture, Workspace
from codec.native import kernels
from codec.reconstruction.residual import Coder, WaveletResidual

TABLE = files("codec") / "tables" / "loop_filter.bin"
SHAPE = (3, 12, 3, 16)  # Kind of cell, tap, dynamic range, ADRC class.


@cache
def filter_weights() -> NDArray[np.int8]:
    return np.frombuffer(TABLE.read_bytes(), np.int8)


def filter_cells(
    coder: Coder,
    contexts: Contexts,
    residual: WaveletResidual,
    around: Picture,
    target: Picture | None,
    work: Workspace,
) -> None:
    """Filter the workspace's cells. A writer chooses which by the target, or with none, none."""
    count = residual.region.count
    chosen = np.zeros(count, np.uint8)
    if isinstance(coder, kernels.Reader):
        kernels.code_filter_flags(coder, contexts, residual.native, chosen)
    kernels.filter_cells(
        filter_weights(),
        around,
        target,
        residual.native,
        chosen,
        work.cells[:count],
        work.spare[:count],
        work.threads,
    )
    if isinstance(coder, kernels.Writer):
        kernels.code_filter_flags(coder, contexts, residual.native, chosen)
