"""The scene with nothing in it: a mean of the camera's pictures, and the copy that is shown."""

import numpy as np

from codec.analysis.focus.texture import TextureClasses
from codec.analysis.focus.thumbnail import Thumbnail
from codec.analysis.masks import Field, Mask, summed
from codec.bitstream.picture import Picture, cells_of, copy_picture
from codec.bitstream.state import Terms
from codec.native import kernels

LONGEST_MEAN = 24  # Sightings. Older ones fade.
# The mean of so many sightings is worth showing in place of one, and of so many more again.
YOUNG, RIPE = 6, 18
# A ripe cell is renewed once its mean has drifted by these levels, plus this share of its wavering,
LEAST_DRIFT, DRIFT_SHARE = 1.0, 0.38
# or once it and its neighbours have together grown lighter or darker by as much as this.
LEAST_SHADE, SHADE_SHARE = 1.0, 0.15

LIGHT_STEP = 16  # The index of a step of one level, in which a light's gain is then counted.
LEAST_LIGHT = 0.7  # In levels. A smaller change of light waits.
LIGHT_SHARE = 0.5  # Of the difference, which a change of light must explain.
MOST_LIGHT = 128  # Of any term. A larger change is more likely to be something before the lens.


class Scenery:
    def __init__(self, first: Picture, threads: int) -> None:
        cells, self._threads = cells_of(first), threads
        self.held, self._mean = copy_picture(first), copy_picture(first)
        self.thumbnail, self._mean_thumbnail = Thumbnail(cells), Thumbnail(cells)
        self.thumbnail.take_picture(first)
        self.classes = TextureClasses(first)
        self._sightings = np.ones(cells, np.float32)  # That are in the mean,
        self._shown_sightings = np.ones(cells, np.float32)  # and that were when it was held.
        self._has_adopted = False
        self.has_changed = True
        """Set whenever `held` changes."""

    @property
    def is_ripe(self) -> bool:
        """Whether nearly all of the mean has settled."""
        return bool(np.count_nonzero(self._sightings < RIPE) < self._sightings.size / 10)

    def is_in_other_light(self, seen: Thumbnail) -> bool:
        """A quick look. A thumbnail has too few cells to say what the light is."""
        return _fit_light(seen.picture, self.thumbnail.picture) is not None

    def follow_light(self, camera: Picture) -> None:
        """Change all cells at once, so that the frame's map can say it in a few bytes."""
        if (light := _fit_light(camera, self.held, LIGHT_SHARE / 3)) is not None:
            for picture in self.held, self._mean:
                kernels.relight(picture, light, picture, self._threads)
            self._note_change()

    def learn(self, camera: Picture, is_scenery: Mask) -> None:
        self._sightings = np.minimum(self._sightings + is_scenery, LONGEST_MEAN)
        shares = is_scenery.astype(np.float32) / self._sightings
        kernels.blend_cells(self._mean, camera, shares, self._threads)

    def adopt(self, camera: Picture, cells: Mask) -> None:
        """Hold these cells as the camera shows them now: what is in them has come to stay."""
        for picture in self.held, self._mean:
            kernels.overlay_cells(picture, camera, cells, picture, self._threads)
        self._sightings[cells] = self._shown_sightings[cells] = 1
        self._has_adopted = True
        self._note_change()

    def renew(self, wavering: Field, is_scenery: Mask) -> None:
        """Show the mean where it has become clearer than the held copy, or has drifted from it."""
        if self._has_adopted:
            self.classes, self._has_adopted = TextureClasses(self.held), False
        self._mean_thumbnail.take_picture(self._mean)
        drift = self._mean_thumbnail.compare(self.thumbnail)
        now, then = self._sightings, self._shown_sightings
        is_due = ((now >= YOUNG) & (then < YOUNG)) | ((now >= RIPE) & (then < RIPE))
        is_due |= (then >= RIPE) & (drift.distance > LEAST_DRIFT + DRIFT_SHARE * wavering)
        shade = np.abs(summed(drift.shift)) / 9
        is_due |= (then >= RIPE) & (shade > LEAST_SHADE + SHADE_SHARE * wavering)
        is_due &= is_scenery
        if is_due.any():
            kernels.overlay_cells(self.held, self._mean, is_due, self.held, self._threads)
            then[is_due] = now[is_due]
            self._note_change()

    def _note_change(self) -> None:
        self.thumbnail.take_picture(self.held)
        self.has_changed = True


def _fit_light(now: Picture, before: Picture, least_share: float = LIGHT_SHARE) -> Terms | None:
    light, saved, share = kernels.fit_light(now, before, LIGHT_STEP)
    is_noticeable = saved > LEAST_LIGHT**2 * now.size * 2 / 3  # The luma's share of the samples.
    is_light = share > least_share and max(map(abs, light)) < MOST_LIGHT
    return tuple(light) if is_noticeable and is_light else None
