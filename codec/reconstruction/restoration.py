"""The restoration filter's networks. They are part of the format: see scripts/train-filter."""

from functools import cache
from importlib.resources import files

import numpy as np
from numpy.typing import NDArray

TABLE = files("codec") / "tables" / "restoration.bin"
UNITS, UNIT_WORDS = 8 + 4, 10  # As native/dsp/restoration.h has them.
PLAIN, REFINED, BASE = range(3)  # For a frame's cells with no fineness, or with some, and a base's.


@cache
def networks() -> NDArray[np.int16]:
    return np.frombuffer(TABLE.read_bytes(), np.int16).reshape(-1, UNITS * UNIT_WORDS)
