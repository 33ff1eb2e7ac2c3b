"""Spending bits where they will last."""

import numpy as np
from numpy.typing import NDArray

from codec.native import kernels
from codec.picture import Picture, blank_picture

PATTERN = (2, 0, -3, -3, -3, -3, -3)
FINE = (0, 0, 0, 1, 1, 2, 2)
TOLERANCE = 0.3
PERIOD = 4
RESET = 0
LAG = 0
RECHECK = 4


class Persistence:
    def __init__(self, cells: tuple[int, int], threads: int) -> None:
        self._mean, self._threads = blank_picture(cells), threads
        self._counts = np.zeros(cells, np.uint8)
        self._none = np.zeros(cells, np.uint8)
        self.tolerated = np.zeros(cells, np.float32)
        self._age = 0

    def restart(self, target: Picture) -> None:
        self._age = 0
        self._mean[:] = target
        self._counts[:] = 1

    def plan(self, target: Picture, still: NDArray[np.uint8], step: int) -> tuple[int, NDArray[np.uint8]]:
        self._age += 1
        beat = min((self._age & -self._age).bit_length() - 1, len(PATTERN) - 1)
        offset = PATTERN[beat]
        if not FINE[beat]:
            return offset, self._none
        kernels.average_still_cells(target, self._mean, self._counts, int(TOLERANCE * 8 * 2 ** (step / 16)), self._threads)
        if beat >= RECHECK:
            self.tolerated[:] = 0
        quiet = np.minimum(np.log2(still.astype(int) + 1 + LAG).astype(int), beat)
        if RESET == 0:
            quiet[:] = beat
        if RESET == 2:
            quiet = np.minimum(np.log2(self._counts.astype(int) * 4).astype(int), beat)
        return offset, np.where(self._counts > 1, np.array(FINE, np.uint8)[quiet], 0).astype(np.uint8)
