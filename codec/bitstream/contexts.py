"""The range coder's contexts, as a stream starts with them. scripts/train-tables makes the table.

A context is two words: a fast and a slow estimate of the chance of a one, in 65536ths. The table
holds the chance that both start from.
"""

from functools import cache
from importlib.resources import files
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.native import kernels

Contexts: TypeAlias = NDArray[np.uint16]

TABLES = {1: files("codec") / "tables/contexts.bin", 2: files("codec") / "tables/contexts2.bin"}


def fresh_contexts(version: int = 1) -> Contexts:
    """Those that only later versions have come last, and are even."""
    return np.repeat(_chances(version), 2)


def context_words(version: int) -> int:
    """How many of the words a stream of this version uses."""
    return 2 * len(_table(version))


@cache
def _table(version: int) -> NDArray[np.uint16]:
    return np.frombuffer(TABLES[version].read_bytes(), "<u2").astype(np.uint16)


@cache
def _chances(version: int) -> NDArray[np.uint16]:
    table = _table(version)
    return np.pad(table, (0, kernels.CONTEXT_COUNT - len(table)), constant_values=1 << 15)
