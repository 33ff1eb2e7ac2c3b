"""The filter itself: a frame goes in, and the picture that the encoder should code comes out."""

import numpy as np
from numpy.typing import NDArray

from codec.analysis.focus.detail import LOOSE, STRICT, Detail
from codec.analysis.focus.foreground import LINGERING, Foreground, excess_of, thresholds_for
from codec.analysis.focus.scenery import Scenery
from codec.analysis.focus.thumbnail import Differences, Thumbnail
from codec.analysis.focus.visit import Visit
from codec.analysis.focus.wavering import Noise, Ripples
from codec.analysis.masks import Field, Mask, grown
from codec.bitstream.picture import Picture, blank_picture, load_frame
from codec.frame import Frame
from codec.native import kernels

Vectors = NDArray[np.int16] | None

# Every frame is compared with the scenery. Whatever is learnt, is learnt in a look.
LOOK_INTERVAL = 0.19  # Seconds.
USUAL_INTERVAL, LONGEST_INTERVAL = 0.04, 1.0  # For timestamps that stand, go back or leap.
# Between two sightings for the mean, once it has settled. With nothing in view, the looks between
# them learn nothing either.
RIPE_LOOKS = 5
RENEWAL_LOOKS = 2 * RIPE_LOOKS
STAYING_LOOKS = 5  # A thing that is calm for so long has become scenery.
CALM = 0.8  # A calm cell changes by less than this share of the threshold for standing out.
RIGID = 0.25  # A vector explains a change if it leaves less of its square than this.
WATCH = 3.0  # Seconds after a thing was seen, for which every frame is compared at full size too.
# A cell whose peak has passed these levels, as a clock's digit does, is watched strictly.
STARK, STARK_EXCESS = 15, 1.8
# The step indices by which things are coded finer: in a scene that is mostly empty, and in a busy
# one, where less has been saved. It has this share of its cells shown, over this time.
MOST_SHARPNESS, LEAST_SHARPNESS = 8, 4
BUSY, BUSY_SECONDS = 0.15, 4.0


class Focus:
    """For the frames of one camera, at one size."""

    def __init__(self, first: Frame, cells: tuple[int, int], threads: int) -> None:
        self.picture = blank_picture(cells)
        """What is to be coded."""
        self.shown: Mask = np.zeros(cells, np.bool_)
        """The cells in which that is the camera's own picture."""
        self._camera, self._threads = blank_picture(cells), threads
        self._unloaded: Frame | None = first
        self._scenery, self._foreground = Scenery(self._load(), threads), Foreground(cells)
        self._noise, self._ripples, self._visit = Noise(cells), Ripples(cells), Visit(cells)
        self._seen, self._looked = Thumbnail(cells), Thumbnail(cells)
        self._looked.take_frame(first)
        self._detail, self._watched_until = Detail(cells), 0.0
        self._strayed_at = np.full(cells, -np.inf)  # When each was last too unlike the scenery.
        self._stark_at = np.full(cells, -np.inf)
        self._busy = BUSY  # The share of the cells that have lately been shown.
        self._least: Differences | None = None  # The thresholds, at the usual strength of noise.
        self._calm_looks = np.zeros(cells, np.uint8)
        self._timestamp, self._now, self._looked_at, self._looks = first.timestamp, 0.0, 0.0, 0

    @property
    def sharpness(self) -> int:
        """The step indices that the held scenery has left over for the things."""
        busy = min(self._busy / BUSY, 1)
        return round(busy * LEAST_SHARPNESS + (1 - busy) * MOST_SHARPNESS)

    def apply(self, frame: Frame, vectors: Vectors, step: float) -> bool:
        """Bring `picture` up to date, and return whether it has changed.

        `vectors` are those with which the last picture was coded. `step` is in levels.
        """
        self._unloaded = frame
        self._keep_time(frame.timestamp)
        self._seen.take_frame(frame)
        differences, is_look = self._seen.compare(self._scenery.thumbnail), self._begin_look()
        if not is_look and self._is_all_calm(differences):
            return False
        if self._foreground.share < 1 and self._scenery.is_in_other_light(self._seen):
            self._scenery.follow_light(self._load())
            differences = self._seen.compare(self._scenery.thumbnail)
        thresholds = thresholds_for(self._noise.now(differences), self._ripples.levels)
        excess = excess_of(differences, thresholds)
        is_sighting = is_look and (self._looks % RIPE_LOOKS == 0 or not self._scenery.is_ripe)
        if is_sighting or self._now < self._watched_until:
            self._stark_at[(excess > STARK_EXCESS) & (differences.peak > STARK)] = self._now
            excess = np.maximum(excess, self._compare_in_detail(step))
        self._foreground.find(excess, self._now)
        if self._foreground.share:
            self._watched_until = self._now + WATCH
        if is_sighting or (is_look and self._now < self._watched_until):
            self._look(differences, thresholds, vectors, is_sighting)
        if is_look:
            self._seen, self._looked = self._looked, self._seen
        return self._compose()

    def _keep_time(self, timestamp: float) -> None:
        interval, self._timestamp = timestamp - self._timestamp, timestamp
        passed = min(interval, LONGEST_INTERVAL) if interval > 0 else USUAL_INTERVAL
        self._now += passed
        share = np.count_nonzero(self.shown) / self.shown.size
        self._busy += (share - self._busy) * passed / BUSY_SECONDS

    def _load(self) -> Picture:
        """The frame at full size, which most frames of an empty scene never need."""
        if self._unloaded is not None:
            load_frame(self._unloaded, self._camera, self._threads)
            self._unloaded = None
        return self._camera

    def _begin_look(self) -> bool:
        if is_due := self._now - self._looked_at >= LOOK_INTERVAL:
            self._looked_at, self._looks = self._now, self._looks + 1
        return is_due

    def _is_all_calm(self, differences: Differences) -> bool:
        """The short way through most frames of an empty scene."""
        if self._now < self._watched_until or self._least is None:
            return False
        distance, peak, shift = differences
        sizes = distance, peak, np.abs(shift)
        return not any((size > least).any() for size, least in zip(sizes, self._least, strict=True))

    def _compare_in_detail(self, step: float) -> Field:
        """Returns the excess that makes a thing. In a visit, less than that makes a stray."""
        self._detail.measure(self._load(), self._scenery.held, self._scenery.classes)
        ripples, wide_ripples = self._ripples.beyond(self._noise)
        if self._visit.is_on(self._now):
            self._strayed_at[self._detail.excess(STRICT, step, wide_ripples) > 1] = self._now
        strict, loose = (self._detail.excess(each, step, ripples) for each in (STRICT, LOOSE))
        return np.where(self._stark_at > self._now - WATCH, strict, loose)

    def _look(
        self, differences: Differences, thresholds: Differences, vectors: Vectors, is_sighting: bool
    ) -> None:
        change = self._seen.compare(self._looked)
        things, is_scenery = self._foreground.mask, ~grown(self._foreground.mask)
        excess = excess_of(change, thresholds)
        wavering = np.maximum(self._noise.levels, self._ripples.levels)
        visitors = self._visit.find_visitors(things, differences.shift, excess, wavering, self._now)
        self._noise.learn(differences, is_scenery, self._scenery.classes)
        self._ripples.learn(change, self._find_rigid(things, vectors), visitors, self._noise.common)
        self._least = thresholds_for(self._noise.levels, self._ripples.levels)
        self._adopt_what_stays(things & (excess < CALM) & ~grown(visitors))
        if is_sighting:
            self._scenery.learn(self._load(), is_scenery)
            if self._visit.is_deserted(self._now):
                self._detail.learn(is_scenery)
        if self._looks % RENEWAL_LOOKS == 0:
            self._scenery.renew(wavering, is_scenery)

    def _find_rigid(self, things: Mask, vectors: Vectors) -> Mask:
        """With no vectors to ask, every thing is taken to be rigid."""
        if vectors is None or not things.any():
            return things
        shares = np.empty(things.shape, np.float32)
        kernels.unexplained_shares(self._load(), self.picture, vectors, things, shares)
        return shares < RIGID

    def _adopt_what_stays(self, is_calm: Mask) -> None:
        self._calm_looks = (self._calm_looks + 1) * is_calm
        if (has_stayed := self._calm_looks >= STAYING_LOOKS).any():
            self._scenery.adopt(self._load(), has_stayed)
            self._calm_looks[has_stayed] = 0

    def _compose(self) -> bool:
        shown = self._foreground.mask | (self._strayed_at > self._now - LINGERING)
        scenery, before, self.shown = self._scenery, self.shown, shown
        if not (scenery.has_changed or shown.any() or before.any()):
            return False
        over = self._load() if shown.any() else scenery.held
        kernels.overlay_cells(scenery.held, over, shown, self.picture, self._threads)
        scenery.has_changed = False
        return True
