"""Whether a picture that has changed all over still shows the same scene.

Light changes how strong an edge is, and infra-red may turn it round, but neither moves it.
"""

import numpy as np

from codec.analysis.masks import Field, Mask, summed

LEAST_SLOPE = 1.5  # Levels a block. Where both pictures are flatter, they say nothing.
USUAL_SLOPES = 1.5  # Nor do they where it is under so many of a block's usual differences.
ALIKE = 0.3  # The square of the correlation, from which two patches show the same edges.
REPLACED = 0.35  # If a smaller share of the patches differ, it is the same scene.
PATCH = 81  # The sum of the weights that `_around` gives.


def slopes_of(field: Field) -> Field:
    """Across and down."""
    slopes = np.zeros((2, *field.shape), np.float32)
    np.subtract(field[:, 2:], field[:, :-2], out=slopes[0, :, 1:-1])
    np.subtract(field[2:], field[:-2], out=slopes[1, 1:-1])
    slopes *= 0.5
    return slopes


def find_replaced(before: Field, now: Field, usual: Field, hidden: Mask | None) -> Mask:
    """The blocks whose slopes have nothing to do with those before, if there are many."""
    old, new, both = (_around(a * b) for a, b in ((before, before), (now, now), (before, now)))
    has_edges = np.maximum(old, new) > PATCH * np.square(LEAST_SLOPE + USUAL_SLOPES * usual)
    if hidden is not None:
        has_edges &= ~hidden
    replaced: Mask = has_edges & (np.square(both) <= ALIKE * old * new)
    return replaced & (np.count_nonzero(replaced) > REPLACED * np.count_nonzero(has_edges))


def _around(products: Field) -> Field:
    total: Field = products[0] + products[1]
    return summed(summed(total))
