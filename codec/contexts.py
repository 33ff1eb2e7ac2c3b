"""The range coder's contexts, as a stream starts with them. scripts/train-tables makes the table.

A context is three words: a fast and a slow estimate of the chance of a one, in 65536ths, and the
count of symbols seen, which slows their adaptation. The table holds one chance and count for each.
"""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

TABLE = files("codec") / "tables" / "contexts.bin"


def fresh_contexts() -> NDArray[np.uint16]:
    return _trained().copy()


@cache
def _trained() -> NDArray[np.uint16]:
    chances, counts = np.frombuffer(TABLE.read_bytes(), "<u2").reshape(2, -1)
    return np.column_stack([chances, chances, counts]).astype(np.uint16).ravel()
