import numpy as np
import pytest
import pywt
import reference


def analyse(kernels, picture, live):
    region = kernels.Region(live)
    coefficients = np.empty((region.count, 384), np.int32)
    kernels.analyse(picture, region, np.zeros((region.count, 384), np.int16), coefficients, 1)
    return region, coefficients


def mirrored_dwt(plane, axis):
    """PyWavelets' 9/7 with whole-sample mirroring, less the coefficients past the ends."""
    keep = np.arange(2, 2 + plane.shape[axis] // 2)
    low, high = pywt.dwt(plane, "bior4.4", mode="reflect", axis=axis)
    return low.take(keep, axis), -high.take(keep, axis)


@pytest.mark.parametrize("cells", [(1, 1), (1, 3), (4, 2), (5, 6)])
def test_agrees_with_pywavelets(kernels, cells):
    picture = reference.random_picture(np.random.default_rng(1), *cells)
    _, coefficients = analyse(kernels, picture, np.ones(cells, bool))
    parts = np.split(coefficients, [256, 320], axis=1)
    for plane, part, side in zip(reference.split(picture), parts, (16, 8, 8)):
        part = part.reshape(*cells, side, side).transpose(0, 2, 1, 3)
        while side := side // 2:
            (plane, lh), (hl, hh) = (mirrored_dwt(half, 0) for half in mirrored_dwt(plane, 1))
            for band, y, x in (hl, 0, side), (lh, side, 0), (hh, side, side):
                ours = part[:, y : y + side, :, x : x + side].reshape(band.shape)
                np.testing.assert_allclose(ours, band, atol=16)  # One 8-bit level.
        np.testing.assert_allclose(part[:, 0, :, 0], plane, rtol=2e-3)


@pytest.mark.parametrize("seed", range(6))
def test_synthesis_matches_the_reference(kernels, seed):
    rng = np.random.default_rng(seed)
    live = rng.random(rng.integers(1, 7, 2)) < 0.7
    picture = reference.random_picture(rng, *live.shape)
    coefficients = rng.integers(-900, 900, (live.sum(), 384), np.int32)
    residual = reference.synthesise(coefficients, live)
    wanted = [(p + r).clip(0, reference.WHITE) for p, r in zip(reference.split(picture), residual)]
    cells = reference.cells_of(picture, live)
    kernels.synthesise(kernels.Region(live), coefficients, cells, 2)
    np.testing.assert_array_equal(cells, reference.cells_of(reference.join(*wanted), live))


@pytest.mark.parametrize("extreme", [False, True])
def test_round_trip_over_a_ragged_region(kernels, extreme):
    rng = np.random.default_rng(3)
    live = rng.random((6, 7)) < 0.6
    picture = reference.random_picture(rng, *live.shape)
    if extreme:
        picture = np.where(picture > 400, reference.WHITE, 0).astype(np.int16)
    region, coefficients = analyse(kernels, picture, live)
    cells = np.zeros((region.count, 384), np.int16)
    kernels.synthesise(region, coefficients, cells, 1)
    assert np.abs(cells - reference.cells_of(picture, live)).max() <= 12
