import numpy as np
import pytest
from scenes import texture

from codec.bitstream.contexts import fresh_contexts
from codec.methods.delta import DeltaCode, Predictor
from codec.native import kernels

# Two blocks of 2x2, and their residuals worked on paper.
PLANE = np.array([[10, 12, 20, 26], [14, 16, 22, 28]])
WORKED = {
    Predictor.HORIZONTAL: [[10, 2, 8, 6], [4, 2, 6, 6]],
    Predictor.VERTICAL: [[10, 2, 8, 6], [4, 4, 2, 2]],
    Predictor.CHECKERBOARD: [[10, 2, 8, 6], [4, 2, 2, 6]],
    Predictor.HILBERT: [[10, 2, 8, 6], [-2, 4, -6, 2]],
    Predictor.FIRST_PIXEL: [[10, 2, 20, 6], [4, 6, 2, 8]],
    Predictor.REGION_ANCHOR: [[10, 2, 10, 6], [4, 6, 2, 8]],
    Predictor.HIERARCHICAL: [[10, 2, 10, 6], [4, 6, 2, 8]],
    Predictor.BLOCK_MEAN: [[-3, -1, -4, 2], [1, 3, -2, 4]],
}


def coded(plane, predictor, block, step=1, closed_loop=True):
    code = DeltaCode.blank(np.ones_like(plane[::block, ::block], bool), block, predictor, step)
    code.encode(plane, closed_loop)
    return code


def written(code):
    writer = kernels.Writer()
    code.code(writer, fresh_contexts(), chroma=False)
    return writer.finish()


@pytest.mark.parametrize("predictor", WORKED, ids=lambda predictor: predictor.name)
def test_residuals_worked_on_paper(predictor):
    code = coded(PLANE, predictor, 2)
    assert code.residuals.tolist() == WORKED[predictor]
    assert code.means.tolist() == [[13, 11] if predictor == Predictor.BLOCK_MEAN else [0, 0]]


def test_an_anchor_serves_a_region_and_the_hierarchy_steps_from_block_to_block():
    plane = np.kron([[10, 20, 30, 40, 50, 60]], np.ones((2, 2), int))
    firsts = {p: coded(plane, p, 2).residuals[0, ::2].tolist() for p in Predictor}
    assert firsts[Predictor.REGION_ANCHOR] == [10, 10, 20, 30, 50, 10]
    assert firsts[Predictor.HIERARCHICAL] == [10] * 6


@pytest.mark.parametrize("block", [2, 4, 8, 16])
def test_the_hilbert_curve_visits_every_pixel_from_a_neighbour(block):
    code = DeltaCode.blank(np.ones((1, 1), bool), block, Predictor.HILBERT)
    code.residuals[:] = 1
    order = code.decode()
    assert sorted(order.ravel()) == list(range(1, block * block + 1))
    path = np.array(np.unravel_index(np.argsort(order, axis=None), order.shape))
    assert (np.abs(np.diff(path)).sum(axis=0) == 1).all()


@pytest.mark.parametrize("step", [1, 7])
@pytest.mark.parametrize("block", [2, 4, 16])
@pytest.mark.parametrize("predictor", Predictor, ids=lambda predictor: predictor.name)
def test_round_trip_through_bytes_is_within_half_a_step(predictor, block, step):
    plane = texture(48, 80, 1).astype(int) - 100
    read = DeltaCode.blank(np.ones((48 // block, 80 // block), bool), block, step=step)
    payload = written(coded(plane, predictor, block, step))
    read.code(kernels.Reader(payload), fresh_contexts(), chroma=False)
    assert np.abs(read.decode() - plane).max() == step // 2


def test_an_open_loop_piles_up_error_only_when_sequential():
    plane = texture(64, 64, 2)

    def worst(predictor):
        return np.abs(coded(plane, predictor, 16, 8, closed_loop=False).decode() - plane).max()

    assert worst(Predictor.FIRST_PIXEL) <= 8 < 24 < worst(Predictor.HORIZONTAL)


def test_the_adaptive_predictor_follows_the_stripes():
    stripes = np.tile(np.random.default_rng(0).integers(0, 256, 16), (16, 1))
    code = coded(np.hstack([stripes, stripes.T]), Predictor.ADAPTIVE, 16)
    assert code.predictors.tolist() == [[Predictor.VERTICAL, Predictor.HORIZONTAL]]
