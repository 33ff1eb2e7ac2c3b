"""The range coder's contexts, as a stream starts with them. scripts/train-tables makes the table.

A context is two words: a fast and a slow estimate of the chance of a one, in 65536ths. The table
holds the chance that both start from.
"""

from functools import cache
from importlib.resources import files
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Contexts: TypeAlias = NDArray[np.uint16]

TABLE = files("codec") / "tables" / "contexts.bin"


def fresh_contexts() -> Contexts:
    return np.repeat(_chances(), 2)


@cache
def _chances() -> NDArray[np.uint16]:
    return np.frombuffer(TABLE.read_bytes(), "<u2").astype(np.uint16)
