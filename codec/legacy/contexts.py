"""The contexts of a stream without Tool.MIX.

A context is two words: a fast and a slow estimate of the chance of a one, in 65536ths. A table
holds the chance that both start from. Those of Tool.QUADS are one word, as in their table.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

# In contexts, as native/legacy/contexts.h has them.
RANGES, BLOCKS, MEAN_AND_MAP, DELTA, BANDS = 272, 311, 212, 8668, 9231
COMMON = RANGES + BLOCKS + MEAN_AND_MAP


@cache
def starting_contexts(has_quads: bool) -> NDArray[np.uint16]:
    """Those of the blocks and the frame's map, and then those of the stream's kind of residual."""
    path = files("codec") / "tables" / ("contexts2.bin" if has_quads else "contexts.bin")
    table = np.frombuffer(path.read_bytes(), "<u2").astype(np.uint16)
    if has_quads:
        return np.concatenate([table[:COMMON].repeat(2), table[COMMON:]])
    words = np.full(2 * (COMMON + DELTA + BANDS), 1 << 15, np.uint16)
    words[version_1_words()] = table.repeat(2)
    return words


@cache
def version_1_words() -> NDArray[np.intp]:
    """Those that version 1 has, in the order of its table and of its snapshots."""
    ends = 2 * np.cumsum([RANGES, BLOCKS, MEAN_AND_MAP, DELTA])
    ranges, blocks, _, delta, bands = np.split(np.arange(2 * (COMMON + DELTA + BANDS)), ends)
    return np.concatenate([ranges, delta, blocks, bands])
