import numpy as np
import pytest
import reference

from codec.bitstream.contexts import fresh_contexts
from codec.bitstream.header import ALL_TOOLS, VERSION_1_TOOLS, VERSION_2_TOOLS


def random_levels(rng, count):
    density = rng.choice([0, 0.002, 0.05, 0.9], (count, 1))
    size = rng.choice([1, 3, 40, 32767], (count, 1))
    levels = rng.integers(-size, size + 1, (count, 384)) * (rng.random((count, 384)) < density)
    return levels.astype(np.int16)


@pytest.mark.parametrize("tools", [ALL_TOOLS, VERSION_2_TOOLS, VERSION_1_TOOLS])
@pytest.mark.parametrize("seed", range(10))
def test_any_levels_survive_their_syntax(kernels, seed, tools):
    rng = np.random.default_rng(seed)
    live = rng.random((5, 6)) < 0.7
    region, blocks = kernels.Region(live), kernels.Partition(6, 5, 8)
    levels, fineness = random_levels(rng, region.count), rng.integers(0, 6, live.shape, np.uint8)
    code = kernels.code_levels if tools == ALL_TOOLS else kernels.code_legacy_levels
    for row, column in np.argwhere(live).tolist():
        blocks.place(reference.Block(16 * column, 16 * row, 16, reference.MOTION))
    writer, written, given = kernels.Writer(), fresh_contexts(tools, live.shape), levels.copy()
    code(writer, written, kernels.Residual(blocks, region, given, fineness, (0, 0)))
    payload = writer.finish()
    np.testing.assert_array_equal(given, levels)

    reader, read = kernels.Reader(payload), fresh_contexts(tools, live.shape)
    got, got_fineness = np.ones_like(levels), np.zeros_like(fineness)
    code(reader, read, kernels.Residual(blocks, region, got, got_fineness, (0, 0)))
    np.testing.assert_array_equal(got, levels)
    np.testing.assert_array_equal(got_fineness[live], fineness[live] * levels.any(axis=1))
    np.testing.assert_array_equal(read, written)
    assert sum(reader.ledger()) / 256 == pytest.approx(8 * len(payload), abs=24)


def test_the_quantiser_stays_near_its_coefficients(kernels):
    rng, live = np.random.default_rng(0), np.ones((3, 3), bool)
    region, blocks = kernels.Region(live), kernels.Partition(3, 3, 8)
    picture = (reference.GREY + rng.laplace(0, 400, (72, 48))).clip(0, 4080).astype(np.int16)
    cells, levels = np.full((2, 9, 384), reference.GREY, np.int16)
    residual = kernels.Residual(blocks, region, levels, np.zeros((3, 3), np.uint8), (64, 64))
    kernels.analyse(picture, cells, residual, 1)
    kernels.quantise(residual, 0.1, 1)
    kernels.synthesise(residual, cells, 1)
    errors = cells - reference.cells_of(picture, live)
    assert np.sqrt(np.mean(errors**2.0)) < 0.45 * reference.step_of(64)
