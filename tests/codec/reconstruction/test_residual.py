import numpy as np
import pytest
import reference

from codec.bitstream.contexts import fresh_contexts


def random_levels(rng, count):
    density = rng.choice([0, 0.002, 0.05, 0.9], (count, 1))
    size = rng.choice([1, 3, 40, 32767], (count, 1))
    levels = rng.integers(-size, size + 1, (count, 384)) * (rng.random((count, 384)) < density)
    return levels.astype(np.int16)


@pytest.mark.parametrize("seed", range(10))
def test_any_levels_survive_the_range_and_polyadic_coders(kernels, seed):
    rng = np.random.default_rng(seed)
    live = rng.random((5, 6)) < 0.7
    region, blocks = kernels.Region(live), kernels.Partition(6, 5, 8)
    levels, fineness = random_levels(rng, region.count), rng.integers(0, 6, live.shape, np.uint8)
    writer, written = kernels.Writer(), fresh_contexts()
    kernels.code_residual(writer, written, blocks, region, levels.copy(), fineness)
    payload = writer.finish()

    reader, read = kernels.Reader(payload), fresh_contexts()
    got, got_fineness = np.ones_like(levels), np.zeros_like(fineness)
    kernels.code_residual(reader, read, blocks, region, got, got_fineness)
    np.testing.assert_array_equal(got, levels)
    np.testing.assert_array_equal(got_fineness[live], fineness[live] * levels.any(axis=1))
    np.testing.assert_array_equal(read, written)
    assert sum(reader.ledger()) / 256 == pytest.approx(8 * len(payload), abs=24)


def test_dequantising_matches_the_reference(kernels):
    rng = np.random.default_rng(0)
    region, levels = (
        kernels.Region(np.ones((2, 3), bool)),
        rng.integers(-99, 99, (6, 384), np.int16),
    )
    fineness, out = np.arange(6, dtype=np.uint8).reshape(2, 3), np.empty((6, 384), np.int32)
    for step in range(0, 200, 3):
        kernels.dequantise(region, levels, fineness, (step, step - 5), out, 1)
        wanted = [reference.dequantise(levels[i], (step, step - 5), i) for i in range(6)]
        np.testing.assert_array_equal(out, wanted)


@pytest.mark.parametrize("plainly", [False, True])
def test_the_quantiser_stays_near_its_coefficients(kernels, plainly):
    rng = np.random.default_rng(0)
    region, blocks = kernels.Region(np.ones((3, 3), bool)), kernels.Partition(3, 3, 8)
    coefficients = rng.laplace(0, 400, (9, 384)).astype(np.int32)
    levels, fineness = np.empty((9, 384), np.int16), np.zeros((3, 3), np.uint8)
    contexts, back = fresh_contexts(), np.empty_like(coefficients)
    residual = blocks, region, levels, fineness
    if plainly:
        kernels.quantise_plainly(coefficients, (64, 64), 0.1, *residual, 1)
    else:
        kernels.quantise(coefficients, (64, 64), 0.1, contexts, *residual, 1)
    kernels.dequantise(region, levels, fineness, (64, 64), back, 1)
    assert np.sqrt(np.mean((back - coefficients) ** 2)) < 0.45 * reference.step_of(64)
