"""Arrays with a value for each cell, and what each cell's neighbours make of it."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

Mask: TypeAlias = NDArray[np.bool_]
Field: TypeAlias = NDArray[np.floating[Any]]
AnyArray = TypeVar("AnyArray", bound=NDArray[Any])


def grown(values: AnyArray) -> AnyArray:
    """The largest of each element and its eight neighbours: a dilation."""
    return _with_neighbours(np.maximum, values)


def shrunk(values: AnyArray) -> AnyArray:
    """The least of each element and its eight neighbours: an erosion."""
    return _with_neighbours(np.minimum, values)


def summed(values: AnyArray) -> AnyArray:
    """The sum of each element and its eight neighbours, or of as many as it has."""
    return _with_neighbours(np.add, values)


def quantile(values: Field, share: float) -> float:
    """The value with this share of the others below it. It is quicker than NumPy's own."""
    place = int(share * values.size)
    return float(np.partition(values, place, axis=None)[place])


def _with_neighbours(combine: np.ufunc, values: AnyArray) -> AnyArray:
    tall = values.copy()
    combine(tall[1:], values[:-1], out=tall[1:])
    combine(tall[:-1], values[1:], out=tall[:-1])
    wide = tall.copy()
    combine(wide[:, 1:], tall[:, :-1], out=wide[:, 1:])
    combine(wide[:, :-1], tall[:, 1:], out=wide[:, :-1])
    return wide
