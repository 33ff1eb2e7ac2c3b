import numpy as np
import pytest
import reference

from codec.bitstream.contexts import fresh_contexts
from codec.bitstream.header import ALL_TOOLS
from codec.reconstruction.restoration import networks


@pytest.mark.parametrize("seed", range(8))
def test_it_matches_the_reference_and_heeds_no_fineness_that_was_not_sent(kernels, seed):
    rng = np.random.default_rng(seed)
    picture, earlier = (reference.random_picture(rng, 3, 4) >> seed % 4 for _ in range(2))
    live, has_levels = rng.random((2, 3, 4)) < 0.7
    region, blocks = kernels.Region(live), kernels.Partition(4, 3, 8)
    for row, column in np.argwhere(live).tolist():
        blocks.place(reference.Block(16 * column, 16 * row, 16, reference.MOTION, 4))
    levels = np.zeros((region.count, 384), np.int16)
    levels[:, 5] = has_levels[live]
    fineness, chosen = rng.integers(0, 4, (2, 3, 4), np.uint8)
    steps = tuple(rng.integers(20, 150, 2).tolist())
    residual = kernels.Residual(blocks, region, levels, fineness, steps)
    kernels.code_levels(kernels.Writer(), fresh_contexts(ALL_TOOLS, live.shape), residual)

    sent = fineness * has_levels
    units = networks().view(np.int8).reshape(3, 12, 20)[np.sign(sent)]
    expected = reference.restore(picture, earlier, steps, sent, chosen * live, units)
    cells, before = (reference.cells_of(each, live) for each in (picture, earlier))
    kernels.restore_cells(*networks()[:2], picture, None, residual, chosen[live], cells, before, 2)
    assert not np.array_equal(expected, picture)
    np.testing.assert_array_equal(cells, reference.cells_of(expected, live))
