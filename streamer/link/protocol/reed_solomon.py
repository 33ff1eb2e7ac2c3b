"""A systematic Reed-Solomon code over GF(256): any k of the source and parity symbols give back
the k source symbols. The generator is a Cauchy matrix, of which every square part is invertible.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

MAX_SYMBOLS = 128  # Of each kind.
_POLYNOMIAL = 0x11D

_Matrix: TypeAlias = NDArray[np.uint8]


def encode(sources: Sequence[bytes], count: int) -> list[bytes]:
    """`count` parity symbols, as long as the longest source. Shorter ones count as zero-padded."""
    symbols = _stack(sources, max(map(len, sources)))
    parity = _multiply(_generator(range(count), range(len(sources))), symbols)
    return [row.tobytes() for row in parity]


def recover(sources: Sequence[bytes | None], parity: Mapping[int, bytes]) -> list[bytes]:
    """The sources that are None, still padded. It takes as many parity symbols, by their index."""
    missing = [place for place, source in enumerate(sources) if source is None]
    rows = sorted(parity)[: len(missing)]
    length = len(parity[rows[0]])
    known = _stack([source or b"" for source in sources], length)
    remainder = _stack([parity[row] for row in rows], length)
    remainder ^= _multiply(_generator(rows, range(len(sources))), known)
    return [row.tobytes() for row in _solve(_generator(rows, missing), remainder)]


@cache
def _tables() -> tuple[_Matrix, _Matrix]:
    """Every product, and every inverse."""
    powers = [1]
    for _ in range(254):
        doubled = powers[-1] << 1
        powers.append(doubled ^ _POLYNOMIAL if doubled > 255 else doubled)
    logs = np.zeros(256, int)
    logs[powers] = range(255)
    products = np.array(powers, np.uint8)[(logs[:, None] + logs) % 255]
    products[0] = products[:, 0] = 0
    return products, np.array(powers, np.uint8)[-logs % 255]


def _generator(rows: Sequence[int], columns: Sequence[int]) -> _Matrix:
    return _tables()[1][np.bitwise_xor.outer(np.add(rows, MAX_SYMBOLS), columns)]


def _stack(symbols: Sequence[bytes], length: int) -> _Matrix:
    joined = bytearray().join(symbol[:length].ljust(length, b"\0") for symbol in symbols)
    return np.frombuffer(joined, np.uint8).reshape(len(symbols), length)


def _multiply(factors: _Matrix, symbols: _Matrix) -> _Matrix:
    total = np.zeros((len(factors), symbols.shape[1]), np.uint8)
    for column, symbol in zip(factors.T, symbols, strict=True):
        total ^= _tables()[0][column].take(symbol, axis=1)
    return total


def _solve(factors: _Matrix, results: _Matrix) -> _Matrix:
    """Gauss-Jordan elimination. In a Cauchy matrix no pivot is ever zero."""
    products, inverses = _tables()
    rows = np.hstack([factors, results])
    for place in range(len(rows)):
        pivot = products[inverses[rows[place, place]]][rows[place]]
        rows ^= products[rows[:, place]].take(pivot, axis=1)
        rows[place] = pivot
    return rows[:, len(rows) :]
