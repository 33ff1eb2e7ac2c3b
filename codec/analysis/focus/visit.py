"""Whether a visitor is in view. Somebody will then look at the picture, so less of it is held."""

import numpy as np

from codec.analysis.masks import Field, Mask, grown

# A visitor keeps moving, which a clock does not, and has a shade of its own, which rain has not.
MOVING_LOOKS = 3
MOVING_EXCESS = 1.5  # Of the threshold for standing out, between two looks.
OWN_SHADE = 8.0  # Levels, on top of the cell's wavering.
UPHEAVAL = 0.12  # Things in this share of the cells count as a visit, as when the camera turns.
AFTERWARDS = 2.0  # Seconds that a visit lasts past its last movement.
DESERTED = 2.0  # Seconds after that, from which nobody is taken to be there.


class Visit:
    def __init__(self, cells: tuple[int, int]) -> None:
        self._moving_looks = np.zeros(cells, np.uint8)
        self._ends_at = 0.0

    def is_on(self, now: float) -> bool:
        return now < self._ends_at

    def is_deserted(self, now: float) -> bool:
        return now >= self._ends_at + DESERTED

    def find_visitors(
        self, things: Mask, shade: Field, change: Field, wavering: Field, now: float
    ) -> Mask:
        """`shade` is against the scenery, and `change` is the excess since the last look."""
        moves = things & (change > MOVING_EXCESS) & (np.abs(shade) > OWN_SHADE + wavering)
        self._moving_looks = np.minimum(grown(self._moving_looks) + 1, MOVING_LOOKS) * moves
        visitors: Mask = self._moving_looks == MOVING_LOOKS
        if visitors.any() or np.count_nonzero(things) > UPHEAVAL * things.size:
            self._ends_at = now + AFTERWARDS
        return grown(visitors)
