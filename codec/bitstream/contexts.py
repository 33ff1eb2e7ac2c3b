"""The range coder's contexts, as a stream starts with them. scripts/train-tables makes the tables.

A context is two words: a fast and a slow estimate of the chance of a one, in 65536ths. A table
holds the chance that both start from. Those of Tool.QUADS are one word, as in their table.
"""

from functools import cache
from importlib.resources import files
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.header import VERSION_1_TOOLS, Tool

Contexts: TypeAlias = NDArray[np.uint16]

TABLES = {1: files("codec") / "tables/contexts.bin", 2: files("codec") / "tables/contexts2.bin"}
# In contexts, as native/syntax/contexts.h has them.
RANGES, BLOCKS, MEAN_AND_MAP, DELTA, BANDS = 272, 311, 212, 8668, 9231
COMMON = RANGES + BLOCKS + MEAN_AND_MAP


def fresh_contexts(tools: Tool = VERSION_1_TOOLS) -> Contexts:
    """Those of the blocks and the frame's map, and then those of the stream's kind of residual."""
    return _fresh(Tool.QUADS in tools).copy()


def stored_order(tools: Tool) -> NDArray[np.intp] | slice:
    """The words that a snapshot holds. Version 1 has them in the order of its table."""
    return slice(None) if tools & ~VERSION_1_TOOLS else _version_1_words()


@cache
def _version_1_words() -> NDArray[np.intp]:
    ends = 2 * np.cumsum([RANGES, BLOCKS, MEAN_AND_MAP, DELTA])
    ranges, blocks, _, delta, bands = np.split(np.arange(2 * (COMMON + DELTA + BANDS)), ends)
    return np.concatenate([ranges, delta, blocks, bands])


@cache
def _fresh(has_quads: bool) -> Contexts:
    table = np.frombuffer(TABLES[1 + has_quads].read_bytes(), "<u2").astype(np.uint16)
    if has_quads:
        return np.concatenate([table[:COMMON].repeat(2), table[COMMON:]])
    words = np.full(2 * (COMMON + DELTA + BANDS), 1 << 15, np.uint16)
    words[_version_1_words()] = table.repeat(2)
    return words
