"""A systematic Reed-Solomon code over GF(256). Its factors come from a Cauchy matrix, of which
every square part is invertible: so any k symbols over the same sources give back k of them.
"""

from collections.abc import Iterable, Mapping, Sequence
from functools import cache

import numpy as np

MAX_SYMBOLS = 128  # Of each kind. Rows and columns are counted modulo this.
_POLYNOMIAL = 0x11D


def factors(row: int, columns: Iterable[int]) -> list[int]:
    inverses, row = _tables()[1], MAX_SYMBOLS + row % MAX_SYMBOLS
    return [inverses[row ^ column % MAX_SYMBOLS] for column in columns]


def encode(sources: Sequence[bytes], rows: Sequence[Sequence[int]]) -> list[bytes]:
    """For each row of factors, the sum of the sources times those. Short ones end in zeros."""
    products, length, sums = _tables()[0], max(map(len, sources)), []
    for row in rows:
        total = 0
        for factor, source in zip(row, sources, strict=True):
            total ^= int.from_bytes(source.translate(products[factor]), "little")
        sums.append(total.to_bytes(length, "little"))
    return sums


def solve(equations: Sequence[Mapping[int, int]]) -> dict[int, dict[int, int]]:
    """Each equation gives the factor of each of its unknowns. For every unknown that they settle,
    this says which equations to add, by index, and with what factors."""
    unknowns = sorted({unknown for equation in equations for unknown in equation})
    count, (products, inverses) = len(unknowns), _tables()
    pivots: dict[int, bytes] = {}  # Gauss-Jordan elimination, on rows that also note their making.
    for index, equation in enumerate(equations):
        row = bytes(equation.get(unknown, 0) for unknown in unknowns)
        row += bytes(other == index for other in range(len(equations)))
        (row,) = encode([row, *pivots.values()], [[1, *(row[place] for place in pivots)]])
        if (place := len(row) - len(row.lstrip(b"\0"))) < count:
            row = row.translate(products[inverses[row[place]]])
            pivots = {at: encode([old, row], [[1, old[place]]])[0] for at, old in pivots.items()}
            pivots[place] = row
    return {
        unknowns[place]: {index: factor for index, factor in enumerate(row[count:]) if factor}
        for place, row in pivots.items()
        if row.count(0, 0, count) == count - 1
    }


@cache
def _tables() -> tuple[list[bytes], bytes]:
    """Every product, and every inverse."""
    powers = [1]
    for _ in range(254):
        doubled = powers[-1] << 1
        powers.append(doubled ^ _POLYNOMIAL if doubled > 255 else doubled)
    logs = np.zeros(256, int)
    logs[powers] = range(255)
    products = np.array(powers, np.uint8)[(logs[:, None] + logs) % 255]
    products[0] = products[:, 0] = 0
    return [row.tobytes() for row in products], np.array(powers, np.uint8)[-logs % 255].tobytes()
