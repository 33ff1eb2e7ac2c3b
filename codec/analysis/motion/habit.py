"""Where patches keep appearing that go nowhere: rain, a thread, a leaf, a camera's key frames."""

import math

import numpy as np

from codec.analysis.masks import Field, Mask, grown

# A patch's density is the mean evidence in it. Below the first it is slight, and any habit nearby
# explains it. Below the second only a habit of patches that are nearly solid does. Past that, none.
SOLID, MASSIVE, NEARLY_SOLID = 60, 90, 50
HABITUAL, SOLID_HABITUAL = 3.0, 5.0  # The patches in one cell that make a habit.
MOSTLY_HABITUAL = 0.1  # With the habit near this share of the cells, it is taken to be everywhere.
# So it is once patches come out of nowhere at this rate a second, and there have been so many.
WEATHER_RATE, LEAST_WEATHER = 1.0, 2.5

# All in seconds.
ABSENCE = 0.4  # After this a patch counts as a new one,
STAY = 1.2  # and so it does each time that it has stayed so long.
# But it is not staying for the first after it has reached ground that was clear for the second.
TRAVELLING, NEW_GROUND = 4.0, 15.0
SLIGHT_MEMORY, SOLID_MEMORY, WEATHER_MEMORY = 40.0, 200.0, 8.0
WARY = 1.5  # In weather, at the start, only a massive patch counts for so long.


class _Tally:
    """Of each cell's patches, of one density or more."""

    def __init__(self, cells: tuple[int, int], memory: float, habitual: float) -> None:
        self.seen_at = np.full(cells, -np.inf)
        self._counts, self._memory, self._habitual = np.zeros(cells, np.float32), memory, habitual

    def near_habit(self, passed: float) -> Mask:
        self._counts *= math.exp(-passed / self._memory)
        return grown(grown(self._counts >= self._habitual))

    def count(self, patches: Mask, is_new: Mask, stay: Field) -> None:
        self._counts += patches * np.where(is_new, 1, stay)


class Habit:
    def __init__(self, cells: tuple[int, int]) -> None:
        self.is_everywhere = False
        self._slight = _Tally(cells, SLIGHT_MEMORY, HABITUAL)
        self._solid = _Tally(cells, SOLID_MEMORY, SOLID_HABITUAL)
        self._reached_at = np.full(cells, -np.inf)
        self._weather, self._learnt_at = 0.0, 0.0

    def explains(self, patches: Mask, density: Field, now: float, interval: float) -> Mask:
        """Learn from a look, and return the cells in which such a patch means nothing."""
        passed, self._learnt_at = now - self._learnt_at, now
        slight, solid = self._slight.near_habit(passed), self._solid.near_habit(passed)
        self._weather *= math.exp(-passed / WEATHER_MEMORY)
        self._weather += _count_patches(self._learn(patches, density, now, interval) & ~slight)
        is_weather = self._weather > max(LEAST_WEATHER, WEATHER_RATE * min(now, WEATHER_MEMORY))
        self.is_everywhere = is_weather or float(slight.mean()) > MOSTLY_HABITUAL
        if self.is_everywhere:
            slight.fill(True)
            solid |= now < WARY
        return np.where(density < SOLID, slight, solid & (density < MASSIVE))

    def _learn(self, patches: Mask, density: Field, now: float, interval: float) -> Mask:
        """Returns the patches that have come out of nowhere."""
        is_doubted = grown(grown(density)) < MASSIVE
        self._reached_at[patches & (self._slight.seen_at < now - NEW_GROUND)] = now
        stay = ~grown(grown(self._reached_at > now - TRAVELLING)) * np.float32(interval / STAY)
        lately, is_solid = now - max(ABSENCE, 1.5 * interval), density >= NEARLY_SOLID
        was_seen = self._slight.seen_at > lately
        self._slight.count(patches & is_doubted, ~was_seen, stay)
        self._solid.count(is_solid & is_doubted, ~grown(self._solid.seen_at > lately), stay)
        self._slight.seen_at[patches] = self._solid.seen_at[is_solid] = now
        return patches & is_doubted & ~grown(was_seen)


def _count_patches(mask: Mask) -> int:
    """Roughly: the cells with none of the mask above them or to their left."""
    first = mask.copy()
    first[1:] &= ~mask[:-1]
    first[:, 1:] &= ~mask[:, :-1]
    return int(np.count_nonzero(first))
