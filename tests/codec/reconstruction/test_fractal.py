import numpy as np
import pytest
import reference
from scenes import psnr, still_frame

from codec.analysis.mode_decision import find_ranges
from codec.bitstream.picture import blank_picture, load_frame
from codec.native import kernels as chosen
from codec.reconstruction import fractal

CELLS = (6, 8)


@pytest.mark.parametrize("seed", range(8))
def test_maps_match_the_reference(kernels, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 6, 2).tolist()
    domains = reference.random_picture(rng, *size)
    squares = reference.random_squares(rng, *size, 4)
    blocks = [reference.random_map(rng, square, *size, (0, 4080)) for square in squares]
    out = np.empty_like(domains)
    kernels.apply_maps(reference.partition_of(kernels, blocks, *size, 4), domains, out, False, 2)
    np.testing.assert_array_equal(out, reference.apply_maps(blocks, domains))


@pytest.mark.parametrize("cells", [(1, 1), (2, 5), (4, 3)])
@pytest.mark.parametrize("rounds", [1, 2])
def test_softening_matches_the_reference(kernels, cells, rounds):
    picture = reference.random_picture(np.random.default_rng(0), *cells)
    wanted = reference.soften(picture, rounds)
    kernels.soften(picture, rounds)
    np.testing.assert_array_equal(picture, wanted)


@pytest.fixture(scope="module")
def coded():
    picture = blank_picture(CELLS)
    load_frame(still_frame(16 * CELLS[1], 16 * CELLS[0]), picture)
    return picture, find_ranges(picture, 70, 0.2, 4, 1)


def test_the_search_uses_the_whole_quadtree_and_all_symmetries(coded):
    blocks = [reference.Block(*row) for row in coded[1].blocks().tolist()]
    assert {block.size for block in blocks} >= {4, 8, 16}
    assert {block.symmetry for block in blocks if block.luma_contrast} == set(range(8))
    assert {np.sign(block.luma_contrast) for block in blocks} == {-1, 0, 1}


def test_maps_add_detail_to_the_means(coded):
    picture, ranges = coded
    means = np.empty_like(picture)
    chosen.apply_maps(ranges, np.zeros_like(picture), means, False, 1)
    decoded = fractal.attractor(ranges, CELLS, 1)
    assert psnr(decoded / 16, picture / 16) > psnr(means / 16, picture / 16) + 2


def test_iteration_reaches_the_same_picture_from_any_start(coded):
    picture, other = (
        reference.random_picture(np.random.default_rng(0), *CELLS),
        blank_picture(CELLS),
    )
    for _ in range(20):
        chosen.apply_maps(coded[1], picture, other, False, 1)
        picture, other = other, picture
    assert psnr(picture / 16, fractal.attractor(coded[1], CELLS, 1) / 16) > 50
