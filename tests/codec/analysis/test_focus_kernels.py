"""Focus's kernels, each against its definition in NumPy."""

import numpy as np
import pytest

from codec import Frame
from codec.analysis.focus.thumbnail import Thumbnail
from codec.bitstream.picture import WHITE, blank_picture, channels, copy_picture, load_frame
from codec.native import kernels

CELLS = 3, 5


def means(plane, side):
    return plane.reshape(len(plane) // side, side, -1, side).mean((1, 3))


def random_picture(seed, cells=CELLS):
    picture = blank_picture(cells)
    picture[:] = np.random.default_rng(seed).integers(0, WHITE + 1, picture.shape)
    return picture


@pytest.mark.parametrize(("width", "height"), [(1, 1), (17, 33), (64, 64), (131, 70)])
def test_a_thumbnail_is_the_means_of_a_frame_or_of_its_picture(width, height):
    rng, half = np.random.default_rng(0), ((height + 1) // 2, (width + 1) // 2)
    planes = [rng.integers(0, 256, shape, np.uint8) for shape in ((height, width), half, half)]
    cells = -(-height // 16), -(-width // 16)
    of_frame, of_picture = Thumbnail(cells), Thumbnail(cells)
    load_frame(Frame(*planes), picture := blank_picture(cells))
    of_frame.take_frame(Frame(*planes))
    of_picture.take_picture(picture)
    assert np.array_equal(of_frame.picture, of_picture.picture)
    for plane, small in zip(planes, channels(of_frame.picture)):
        padding = [(0, 4 * side - own) for side, own in zip(small.shape, plane.shape)]
        assert np.array_equal(small, 16 * means(np.pad(plane, padding, "edge"), 4))


@pytest.mark.parametrize("extreme", [False, True])
def test_thumbnails_are_compared_cell_by_cell(extreme):
    first, second = Thumbnail((4, 7)), Thumbnail((4, 7))
    first.picture[:] = WHITE if extreme else random_picture(1, (1, 2))
    second.picture[:] = 0 if extreme else random_picture(2, (1, 2))
    y, u, v = (plane / 16 for plane in channels(first.picture - second.picture))
    squares = means(y**2, 4) + means(u**2 + v**2, 2)
    peaks = [
        np.abs(plane).reshape(4, side, -1, side).max((1, 3))
        for plane, side in ((y, 4), (2 * u, 2), (2 * v, 2))
    ]
    expected = np.sqrt(squares), np.max(peaks, 0), means(y, 4)
    assert np.allclose(first.compare(second), np.array(expected)[..., :7], atol=1e-3)


def test_a_cell_is_blended_by_its_own_share():
    before, towards = random_picture(1), random_picture(2)
    shares = np.linspace(0, 1, 15, dtype=np.float32).reshape(CELLS)
    kernels.blend_cells(picture := copy_picture(before), towards, shares, 2)
    for got, old, new, side in zip(*map(channels, (picture, before, towards)), (16, 8, 8)):
        expected = old + (new - old) * shares.repeat(side, 0).repeat(side, 1)
        assert np.abs(got - expected).max() < 1


def test_an_overlay_fades_across_the_cells_around_its_mask():
    under, over, mask = random_picture(1), random_picture(2), np.zeros(CELLS, bool)
    mask[1, 1] = True
    kernels.overlay_cells(under, over, mask, picture := blank_picture(CELLS), 2)
    for got, old, new, side in zip(*map(channels, (picture, under, over)), (16, 8, 8)):
        down, across = (
            np.interp((np.arange(count * side) + 0.5) / side, range(4), [0, 1, 1, 0])
            for count in CELLS
        )
        assert np.abs(got - (old + (new - old) * np.outer(down, across))).max() < 1


def test_the_squared_error_is_that_of_the_luma_in_levels():
    first, second, errors = random_picture(1), random_picture(2), np.empty(CELLS, np.float32)
    kernels.mean_squared_errors(first, second, errors)
    assert np.allclose(errors, means((channels(first - second)[0] / 16) ** 2, 16), rtol=0.01)


def test_a_neighbours_vector_explains_a_shift_and_not_a_new_picture():
    before, motion = random_picture(1), np.zeros((*CELLS, 2), np.int16)
    motion[1, 1] = -12, 0  # Quarter pixels.
    mask, shares = np.ones(CELLS, bool), np.empty(CELLS, np.float32)
    kernels.unexplained_shares(np.roll(before, 3, 1), before, motion, mask, shares)
    assert shares[1, 1] == shares[1, 2] == shares[0, 1] == 0 and shares[1, 3] == 1
    kernels.unexplained_shares(random_picture(2), before, motion, mask, shares)
    assert shares.min() > 0.7
