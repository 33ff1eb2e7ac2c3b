import numpy as np
import pytest
import reference
from reference import BACKGROUND, FRACTAL, MOTION, ZERO, Block


def random_block(rng, square, rows, columns):
    mode = rng.choice([ZERO, MOTION, MOTION, MOTION, BACKGROUND, FRACTAL])
    if mode == FRACTAL:
        return reference.random_map(rng, square, rows, columns, (-600, 600))
    block = Block(*square, int(mode))
    if mode == MOTION:
        right, down = rng.integers(-1, 2, 2) * rng.integers(0, rng.choice([2, 12, 400]), 2)
        block = block._replace(right=int(right), down=int(down))
    if mode != ZERO and rng.random() < 0.3:
        block = block._replace(
            gain=int(rng.integers(-64, 63)), offset_y=int(rng.integers(-900, 900))
        )
    return block


def predict(
    kernels, previous, base, blocks, live, mean=None, warp=reference.NO_TERMS, deblocked=False
):
    partition = reference.partition_of(kernels, blocks, *live.shape, 8)
    cells = np.empty((live.sum(), 384), np.int16)
    kernels.predict(
        previous, base, mean, warp, deblocked, partition, kernels.Region(live), cells, 2
    )
    return cells


@pytest.mark.parametrize("seed", range(20))
def test_prediction_matches_the_reference(kernels, seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(1, 6, 2).tolist()
    previous, base = (reference.random_picture(rng, *size) for _ in range(2))
    blocks = [random_block(rng, s, *size) for s in reference.random_squares(rng, *size, 8)]
    live = rng.random(size) < 0.9
    wanted = reference.cells_of(reference.predict(previous, base, blocks), live)
    np.testing.assert_array_equal(predict(kernels, previous, base, blocks, live), wanted)


def test_a_step_between_blocks_becomes_a_ramp(kernels):
    previous, base = np.zeros((24, 32), np.int16), np.full((24, 32), 64, np.int16)
    blocks = [Block(0, 0, 16, MOTION), Block(16, 0, 16, BACKGROUND)]
    left, right = predict(kernels, previous, base, blocks, np.ones((1, 2), bool))
    assert [*left[10:16], *right[:6]] == [0, 0, 3, 9, 17, 27, 37, 47, 55, 61, 64, 64]


def test_the_base_keeps_no_rim_of_the_previous_picture_beside_a_zero_cell(kernels):
    previous, base = np.zeros((24, 32), np.int16), np.full((24, 32), 64, np.int16)
    blocks = [Block(0, 0, 16, ZERO), Block(16, 0, 16, BACKGROUND)]
    (cell,) = predict(kernels, previous, base, blocks, np.array([[False, True]]))
    assert set(cell) == {64}


@pytest.mark.parametrize("seed", range(10))
def test_warped_memories_and_averages_match_the_reference(kernels, seed):
    rng = np.random.default_rng(seed)
    previous, base, mean = (reference.random_picture(rng, 3, 4) for _ in range(3))
    blocks = []
    for square in reference.random_squares(rng, 3, 4, 8):
        mode = int(rng.choice([ZERO, reference.BACKGROUND, reference.MEAN, *reference.MOVING]))
        vector = rng.integers(-20, 20, 2) * (mode in reference.MOVING)
        blocks.append(reference.Block(*square, mode, *vector.tolist()))
    more = mean, (rng.integers(-2047, 2048, 6) >> seed).tolist(), bool(seed % 2)
    live = np.ones((3, 4), bool)
    expected = reference.cells_of(reference.predict(previous, base, blocks, *more), live)
    assert np.array_equal(predict(kernels, previous, base, blocks, live, *more), expected)
