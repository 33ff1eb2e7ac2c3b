"""The range coder's contexts, as a stream starts with them. scripts/train-tables makes the table.

native/syntax/contexts.h says what each word is.
"""

from functools import cache
from importlib.resources import files
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.header import VERSION_1_TOOLS, Tool
from codec.legacy import contexts as legacy

Contexts: TypeAlias = NDArray[np.uint16]

TABLE = files("codec") / "tables" / "contexts3.bin"
RECALL_WORDS = 3  # For each cell, after the table's words.


def fresh_contexts(tools: Tool = VERSION_1_TOOLS, cells: tuple[int, int] = (0, 0)) -> Contexts:
    if Tool.MIX not in tools:
        return legacy.starting_contexts(Tool.QUADS in tools).copy()
    return np.concatenate(
        [context_table(), np.zeros(RECALL_WORDS * cells[0] * cells[1], np.uint16)]
    )


def stored_order(tools: Tool) -> NDArray[np.intp] | slice:
    """The words that a snapshot holds."""
    return slice(None) if tools & ~VERSION_1_TOOLS else legacy.version_1_words()


@cache
def context_table() -> Contexts:
    return np.frombuffer(TABLE.read_bytes(), "<u2").astype(np.uint16)
