from collections import Counter

import numpy as np
import reference
from scenes import passing_frames, psnr

from codec import Encoder
from codec.open_decoder import OpenDecoder


def test_only_fractal_maps_are_sent_and_the_picture_does_not_drift():
    encoder, decoder, bits, scores = Encoder(preset="paper"), OpenDecoder(), Counter(), []
    for frame in passing_frames(96, 64, 800):
        shown = decoder.decode(encoder.encode(frame))
        bits.update(decoder.report().bits)
        scores.append([psnr(shown.y, frame.y), psnr(shown.u, frame.u)])
    assert set(bits) == {"header", "base maps", "partition", "zero", "fractal"}
    early, late = np.reshape(scores, (2, 400, 2)).mean(axis=1)
    assert (late > early - 0.5).all()
    assert (late > 28).all()


def test_a_difference_is_added_to_the_previous_picture(kernels):
    rng = np.random.default_rng(0)
    base, previous = (reference.random_picture(rng, 3, 4) for _ in range(2))
    squares = reference.random_squares(rng, 3, 4, 4)
    maps = [reference.random_map(rng, square, 3, 4, (-500, 500)) for square in squares[::2]]
    blocks = maps + [reference.Block(*square) for square in squares[1::2]]
    wanted = reference.apply_maps(maps, base, onto=previous)
    kernels.apply_maps(reference.partition_of(kernels, blocks, 3, 4, 4), base, previous, True, 1)
    np.testing.assert_array_equal(previous, wanted)
