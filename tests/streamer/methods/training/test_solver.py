import numpy as np
import pytest
from skimage import data
from skimage.metrics import structural_similarity

from codec.methods.adrc import Threshold
from streamer.methods.training.collecting import samples_of
from streamer.methods.training.solver import BICUBIC, MIN_SAMPLES, Problem, solve

CLASSES, SAMPLES = samples_of(data.camera(), Threshold.MEAN)
EDGE = SAMPLES[CLASSES == 0b000_111_111]


def test_the_loss_is_one_minus_the_ssim_of_a_patch():
    weights = solve(EDGE)[0]
    for sample in EDGE[::100]:
        window, truth = sample[:9].astype(float), sample[9:].astype(float)
        details = truth - truth.mean(), weights @ (np.delete(window, 4) - window[4])
        # scikit-image needs an odd window. A 37th pixel at the mean scales every variance by
        # 36/37, and the range scales SSIM's constant to match.
        a, b = (np.append(np.add.outer(window, d), window.mean()) for d in details)
        ssim = structural_similarity(
            a, b, win_size=37, data_range=255 * (36 / 37) ** 0.5, use_sample_covariance=False
        )
        assert Problem(sample[None]).loss(weights) == pytest.approx(1 - ssim, abs=1e-9)


def test_the_derivatives_match_finite_differences():
    problem = Problem(EDGE)
    weights = BICUBIC + np.random.default_rng(0).normal(0, 0.1, BICUBIC.shape)
    gradient, hessian = problem.derivatives(weights)
    steps = 1e-5 * np.eye(32).reshape(32, 4, 8)

    def slopes(function):
        return np.array([function(weights + h) - function(weights - h) for h in steps]) / 2e-5

    assert np.allclose(gradient, slopes(problem.loss), atol=1e-7)
    assert np.allclose(hessian, slopes(lambda w: problem.derivatives(w)[0]), atol=1e-6)


def test_least_squares_finds_the_weights_that_made_the_samples():
    random = np.random.default_rng(0)
    weights = random.normal(0, 0.1, (4, 8))
    weights -= weights.mean(axis=0)
    windows = random.integers(80, 170, (5000, 9))
    truth = windows[:, 4:5] + (np.delete(windows, 4, axis=1) - windows[:, 4:5]) @ weights.T
    samples = np.hstack([windows, truth.round()]).astype(np.uint8)
    assert np.allclose(solve(samples)[0], weights, atol=1e-3)


def test_newton_climbs_from_least_squares_to_a_summit():
    problem, (start, end) = Problem(EDGE), solve(EDGE)
    assert problem.loss(end) < 0.99 * problem.loss(start)
    assert abs(problem.derivatives(end)[0]).max() < 0.01 * abs(problem.derivatives(start)[0]).max()


def test_a_scarce_class_takes_weights_that_interpolate_a_slope():
    least_squares, newton = solve(EDGE[: MIN_SAMPLES - 1])
    slope = np.delete(np.add.outer([-40, 0, 40], [-4, 0, 4]), 4)
    assert (least_squares @ slope).tolist() == (newton @ slope).tolist() == [-11, -9, 9, 11]


def test_samples_that_are_all_alike_give_modest_weights():
    assert abs(solve(np.tile(EDGE[0], (500, 1)))).max() < 2
