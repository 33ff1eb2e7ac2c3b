"""One class's weights from its samples: least squares, then Newton's method on SSIM.

A sample is a window's nine pixels and the four true pixels under its centre. Weights are an array
[output, neighbour] that turns the neighbours' differences from the centre into *details*: the four
outputs' differences from it.

SSIM needs a patch, and a sample has only four true pixels. So its patch is the 6x6 pixels that the
window covers, with the centre's details laid over each of the nine. With true details t, estimated
details e, and a variance V of the window, the two patches have one mean, and

    1 - SSIM = |e - t|^2 / (4 (2 V + C2) + |e|^2 + |t|^2)
"""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from codec.methods.adrc import NEIGHBOURS, OUTPUTS, UNIT

Floats: TypeAlias = NDArray[np.float64]
Samples: TypeAlias = NDArray[np.uint8]

TAPS = NEIGHBOURS + 1
CENTRE = TAPS // 2
SAMPLE_BYTES = TAPS + OUTPUTS
MIN_SAMPLES = 100  # With fewer, a class takes the bicubic weights.
C2 = (0.03 * 255) ** 2  # SSIM's constant for contrast and structure.
RIDGE = 100.0  # In squared levels. It settles the weights that the samples leave open.
TOLERANCE = 0.25 / UNIT  # Newton stops at a step too small to show in the stored weights.
MAX_ITERATIONS = 30
MIN_CURVATURE = 1e-9  # As a share of the largest.


def _bicubic() -> Floats:
    """Catmull-Rom a quarter pixel off centre, its fourth tap extrapolated from the other three."""
    before = np.array([5, 30, -3]) / 32
    taps = np.stack([before, before[::-1]])
    return np.delete(np.kron(taps, taps), CENTRE, axis=1)


BICUBIC = _bicubic()


class Problem:
    """The samples of one class, as functions of its weights."""

    def __init__(self, samples: Samples) -> None:
        window, truth = samples[:, :TAPS].astype(np.float64), samples[:, TAPS:].astype(np.float64)
        self._inputs = np.delete(window, CENTRE, axis=1) - window[:, CENTRE, None]
        self._truth = truth - truth.mean(axis=1, keepdims=True)
        self._floor = OUTPUTS * (2 * window.var(axis=1) + C2) + _energy(self._truth)

    def least_squares(self) -> Floats:
        inputs = self._inputs
        gram = inputs.T @ inputs + RIDGE * np.eye(NEIGHBOURS)
        prior = BICUBIC - BICUBIC.mean(axis=0)  # True details sum to zero, so these must too.
        return np.linalg.solve(gram, inputs.T @ self._truth + RIDGE * prior.T).T

    def loss(self, weights: Floats) -> float:
        """The mean of 1 - SSIM."""
        details = self._inputs @ weights.T
        return float(np.mean(_energy(details - self._truth) / (self._floor + _energy(details))))

    def derivatives(self, weights: Floats) -> tuple[Floats, Floats]:
        """The gradient and the Hessian of `loss`, over the flattened weights."""
        inputs, count = self._inputs, len(self._inputs)
        details = inputs @ weights.T
        errors = details - self._truth
        scale = 2 / (self._floor + _energy(details))[:, None]
        losses = _energy(errors)[:, None] * scale / 2
        slopes = (errors - losses * details) * scale  # Of each sample's loss, by its details.

        def by_weight(by_detail: Floats) -> Floats:
            return (by_detail[:, :, None] * inputs[:, None, :]).reshape(count, -1)

        cross = by_weight(slopes).T @ by_weight(details * scale)
        direct = np.kron(np.eye(OUTPUTS), inputs.T @ (inputs * (1 - losses) * scale))
        return (slopes.T @ inputs).ravel() / count, (direct - cross - cross.T) / count


def _energy(rows: Floats) -> Floats:
    energy: Floats = np.einsum("ij,ij->i", rows, rows)
    return energy


def newton(problem: Problem, weights: Floats) -> Floats:
    """Take only steps that raise SSIM, so that the result is never worse than the start."""
    loss = problem.loss(weights)
    for _ in range(MAX_ITERATIONS):
        gradient, hessian = problem.derivatives(weights)
        # SSIM is not concave. With every curvature taken as positive, the step still climbs.
        curvatures, axes = np.linalg.eigh(hessian)
        kept = abs(curvatures) > MIN_CURVATURE * abs(curvatures).max()
        step = axes[:, kept] @ (gradient @ axes[:, kept] / abs(curvatures[kept]))
        while abs(step).max() >= TOLERANCE:
            trial = weights - step.reshape(weights.shape)
            if (trial_loss := problem.loss(trial)) < loss:
                weights, loss = trial, trial_loss
                break
            step /= 2
        else:
            break
    return weights


def solve(samples: Samples) -> Floats:
    """The least-squares weights and the SSIM weights, stacked."""
    if len(samples) < MIN_SAMPLES:
        return np.stack([BICUBIC, BICUBIC])
    problem = Problem(samples)
    start = problem.least_squares()
    return np.stack([start, newton(problem, start)])
