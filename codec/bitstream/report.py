"""Where a packet's bits went."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.header import StreamHeader
from codec.native import kernels

MODES = ("zero", "motion", "background", "fractal", "mean", "motion and mean", "motion and base")
POLYADIC = "finest HH (polyadic)"
# In the order of Account in native/syntax/range_coder.h.
ACCOUNTS = (
    *MODES,
    "frame map",
    *("partition", "base maps", "cell flags", "LL", "HL", "LH", "HH", POLYADIC),
    *("delta residual", "tile modes", "tile levels"),
)
_X, _Y, _SIZE, _MODE, _CONTRAST = 0, 1, 2, 3, 8  # Columns of Partition.blocks().
_LEDGER_UNIT = 256  # A bit, as a Reader counts it.


@dataclass(frozen=True)
class PacketReport:
    is_base: bool
    blocks: dict[str, int]
    pixels: dict[str, int]
    bits: dict[str, float]
    """Adds up to the packet's size. `header` takes the rounding of the range coder's last byte."""
    mode_map: NDArray[np.uint16] = field(compare=False, repr=False)
    """A row for each block: x, y, side, and its mode's place in MODES. A base is all fractal."""


def make_report(
    stream: StreamHeader,
    is_base: bool,
    size: int,
    blocks: kernels.Partition,
    reader: kernels.Reader,
) -> PacketReport:
    table = blocks.blocks().astype(np.int64)
    across = np.clip(stream.width - table[:, _X], 0, table[:, _SIZE])
    down = np.clip(stream.height - table[:, _Y], 0, table[:, _SIZE])
    names = ("flat range", "mapped range") if is_base else MODES
    kinds = table[:, _CONTRAST] != 0 if is_base else table[:, _MODE]
    spent = zip(ACCOUNTS, reader.ledger(), strict=True)
    bits = {name: amount / _LEDGER_UNIT for name, amount in spent if amount}
    mode_map = table[:, [_X, _Y, _SIZE, _MODE]].astype(np.uint16)
    if is_base:
        mode_map[:, -1] = MODES.index("fractal")
    return PacketReport(
        is_base,
        blocks={name: int(np.sum(kinds == i)) for i, name in enumerate(names)},
        pixels={name: int(np.sum((across * down)[kinds == i])) for i, name in enumerate(names)},
        bits={"header": 8 * size - sum(bits.values()), **bits},
        mode_map=mode_map,
    )
