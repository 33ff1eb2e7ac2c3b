import numpy as np
import pytest
import pywt
import reference

FINEST = 0  # The step index of half an 8-bit level.


def residual_of(kernels, live, levels, steps=(FINEST, FINEST), fineness=None):
    fineness = np.zeros(live.shape, np.uint8) if fineness is None else fineness
    blocks = kernels.Partition(*live.shape[::-1], 8)
    return kernels.Residual(blocks, kernels.Region(live), levels, fineness, steps)


def finest_levels(kernels, picture, live, threads=1):
    levels = np.empty((live.sum(), 384), np.int16)
    residual = residual_of(kernels, live, levels)
    kernels.analyse(picture, np.full_like(levels, reference.GREY), residual, threads)
    kernels.quantise(residual, 0, threads)
    return levels


def mirrored_dwt(plane, axis):
    """PyWavelets' 9/7 with whole-sample mirroring, less the coefficients past the ends."""
    keep = np.arange(2, 2 + plane.shape[axis] // 2)
    low, high = pywt.dwt(plane, "bior4.4", mode="reflect", axis=axis)
    return low.take(keep, axis), -high.take(keep, axis)


@pytest.mark.parametrize("cells", [(1, 1), (1, 3), (4, 2), (5, 6), (11, 19)])
def test_agrees_with_pywavelets(kernels, cells):
    picture = reference.random_picture(np.random.default_rng(1), *cells)
    levels = finest_levels(kernels, picture, np.ones(cells, bool))
    parts = np.split(levels * reference.step_of(FINEST), [256, 320], axis=1)
    for plane, part, side in zip(reference.split(picture), parts, (16, 8, 8)):
        plane, part = plane - reference.GREY, part.reshape(*cells, -1)
        while side := side // 2:
            (plane, lh), (hl, hh) = (mirrored_dwt(half, 0) for half in mirrored_dwt(plane, 1))
            for orientation, band in enumerate((hl, lh, hh), 1):
                order = [
                    reference.index_of(side, orientation, x, y) for y, x in np.ndindex(side, side)
                ]
                ours = part[..., order].reshape(*cells, side, side).transpose(0, 2, 1, 3)
                # A coarse band has fewer bits to spare: an 8-bit level for each scale.
                np.testing.assert_allclose(
                    ours.reshape(band.shape), band, atol=16 * (16 // side).bit_length()
                )
        np.testing.assert_allclose(part[..., 0], plane, atol=80)


@pytest.mark.parametrize("wide", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_synthesis_matches_the_reference(kernels, seed, wide):
    rng = np.random.default_rng(seed)
    live = rng.random(rng.integers(1, (12, 20))) < (0.3, 0.7, 1)[seed % 3]
    picture, fineness = (
        reference.random_picture(rng, *live.shape),
        rng.integers(0, 6, live.shape, np.uint8),
    )
    # Without `wide`, the largest of these overflow.
    largest, steps = 9 if wide or seed < 9 else 32767, (17 * seed % 100, 13 * seed % 100)
    levels = rng.integers(-largest, largest, (live.sum(), 384), np.int16)
    levels *= rng.random(levels.shape) < rng.choice([0, 0.01, 1], (len(levels), 1))
    dequantise = reference.dequantise_wide if wide else reference.dequantise
    bands = [dequantise(one, steps, int(degree)) for one, degree in zip(levels, fineness[live])]
    added = reference.synthesise(np.reshape(bands, (-1, 384)), live, wide)
    wanted = [(p + r).clip(0, reference.WHITE) for p, r in zip(reference.split(picture), added)]
    cells, residual = (
        reference.cells_of(picture, live),
        residual_of(kernels, live, levels, steps, fineness),
    )
    if wide:
        kernels.synthesise_wide(residual, np.empty(levels.shape, np.int32), cells, 2)
    else:
        kernels.synthesise(residual, cells, 1 + seed % 4)
    np.testing.assert_array_equal(cells, reference.cells_of(reference.join(*wanted), live))


@pytest.mark.parametrize("extreme", [False, True])
def test_round_trip_over_a_ragged_region(kernels, extreme):
    rng = np.random.default_rng(3)
    live = rng.random((13, 18)) < 0.6
    picture = reference.random_picture(rng, *live.shape)
    if extreme:
        picture = np.where(picture > 400, reference.WHITE, 0).astype(np.int16)
    levels = finest_levels(kernels, picture, live)
    assert np.array_equal(finest_levels(kernels, picture, live, threads=3), levels)
    cells = np.full_like(levels, reference.GREY)
    kernels.synthesise(residual_of(kernels, live, levels), cells, 1)
    errors = cells - reference.cells_of(picture, live)
    assert np.sqrt(np.mean(errors**2.0)) < reference.step_of(FINEST) / 2
    assert np.abs(errors).max() <= 24


def test_white_where_black_was_predicted_does_not_overflow(kernels):
    live, black = np.ones((3, 3), bool), np.zeros((9, 384), np.int16)
    picture = np.full((72, 48), reference.WHITE, np.int16)
    residual = residual_of(kernels, live, levels := black.copy(), (60, 60))
    kernels.analyse(picture, black, residual, 1)
    kernels.quantise(residual, 0.16, 1)
    assert np.flatnonzero(levels.any(axis=0)).tolist() == [0, 256, 320]
    kernels.synthesise(residual, black, 1)
    assert black.min() > reference.WHITE - 16
