from dataclasses import replace

import numpy as np
import pytest
from scenes import passing_frames, same, still_frame

from codec import Decoder, Encoder, Frame
from codec.analysis.presets import PRESETS


@pytest.mark.parametrize("size", [(1, 1), (17, 33), (130, 70)])
@pytest.mark.parametrize("preset", PRESETS)
def test_quality_100_is_lossless_in_every_plane(preset, size):
    rng, frames = np.random.default_rng(0), list(passing_frames(*size, 16))
    last = frames[-1]
    nudged = replace(last, v=last.v.copy())
    nudged.v[-1, -1] += 1
    extremes = [rng.choice(np.uint8([0, 255]), plane.shape) for plane in (last.y, last.u, last.v)]
    encoder, decoder = Encoder(100, preset), Decoder()
    for frame in [*frames, last, nudged, Frame(*extremes), last]:
        assert same(decoder.decode(encoder.encode(frame)), frame)


def test_a_repeated_frame_costs_only_a_header():
    encoder, frame = Encoder(100), still_frame(70, 50)
    assert [len(encoder.encode(frame)) for _ in range(3)][1:] == [6, 6]


def test_a_cap_is_met_by_dropping_frames():
    frames, encoder, decoder = (
        list(passing_frames(96, 64, 400)),
        Encoder(100, bitrate=20e3),
        Decoder(),
    )
    sizes = []
    for frame in frames:
        if encoder.has_room(frame.timestamp):
            packet = encoder.encode(frame)
            assert same(decoder.decode(packet), frame)
            sizes.append(len(packet))
    assert 10 < len(sizes) < 300
    assert 8 * sum(sizes) / 16 == pytest.approx(20e3, rel=0.1)
