"""The frame's map, the mean and deblocking: their kernels, and what a viewer gets from them."""

from dataclasses import replace

import numpy as np
import pytest
import reference
from scenes import passing_frames, psnr, same, still_frame, swaying_frames

from codec import Decoder, Encoder
from codec.bitstream.header import VERSION_1_TOOLS
from codec.open_decoder import OpenDecoder
from codec.rewinding import RewindingEncoder


@pytest.mark.parametrize("seed", range(8))
def test_a_light_matches_the_reference(kernels, seed):
    rng = np.random.default_rng(seed)
    picture, light = reference.random_picture(rng, 2, 3), rng.integers(-511, 512, 6) >> seed
    kernels.relight(picture, light.tolist(), lit := np.empty_like(picture), 2)
    assert np.array_equal(lit, reference.relight(picture, light))


@pytest.mark.parametrize("weight", [3, 16])
@pytest.mark.parametrize("seed", range(8))
def test_learning_matches_the_reference(kernels, seed, weight):
    rng = np.random.default_rng(seed)
    picture, memory = (reference.random_picture(rng, 3, 4) for _ in range(2))
    warp, live = (rng.integers(-2047, 2048, 6) >> seed).tolist(), rng.random((3, 4)) < 0.7
    warp = warp if seed < 7 else reference.NO_TERMS
    learnt, spared = (
        reference.learn(picture, warp, memory, weight),
        reference.cells_of(memory, ~live),
    )
    kernels.learn(picture, warp, memory, weight, kernels.Region(live), 2)
    assert np.array_equal(reference.cells_of(memory, live), reference.cells_of(learnt, live))
    assert np.array_equal(reference.cells_of(memory, ~live), spared)


@pytest.mark.parametrize("seed", range(12))
def test_deblocking_matches_the_reference(kernels, seed):
    rng = np.random.default_rng(seed)
    picture, before = (reference.random_picture(rng, 4, 5) >> seed % 6 for _ in range(2))
    live, steps = rng.random((4, 5)) < 0.5, tuple(rng.integers(40, 176, 2).tolist())
    flatness = 2 if seed < 6 else 4
    expected = reference.deblock(picture, before, live, steps, flatness)
    assert not np.array_equal(expected, picture)
    kernels.deblock(
        picture, kernels.Region(live), reference.cells_of(before, live), steps, flatness
    )
    assert np.array_equal(picture, expected)


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_a_change_of_light_costs_a_few_bytes(preset):
    scene, encoder = still_frame(320, 192), Encoder(45, preset)
    for _ in range(20):
        encoder.encode(scene)
    before, darker = psnr(encoder.picture.y, scene.y), (scene.y * 0.8).round().astype(np.uint8)
    assert len(encoder.encode(replace(scene, y=darker))) < 30
    assert psnr(encoder.picture.y, darker) > before


@pytest.mark.parametrize("preset", ["default", "fast"])
def test_a_swaying_camera_is_cheaper_than_in_version_1(preset):
    sizes = []
    for tools in (~0, VERSION_1_TOOLS):
        encoder = RewindingEncoder(45, preset)
        encoder.allow(tools)
        sizes.append(sum([len(encoder.encode(f)) for f in swaying_frames(320, 192, 24)][1:]))
    assert sizes[0] < 0.7 * sizes[1]


@pytest.mark.parametrize("preset", ["default", "fast"])
@pytest.mark.parametrize("quality", [15, 35, 45, 55, 80])
def test_grey_stays_grey(quality, preset):
    encoder = Encoder(quality, preset)
    for frame in (*swaying_frames(128, 96, 6), *passing_frames(128, 96, 6)):
        grey = np.full_like(frame.u, 128)
        encoder.encode(replace(frame, u=grey, v=grey))
        assert np.array_equal(encoder.picture.u, grey)
        assert np.array_equal(encoder.picture.v, grey)


def test_no_pixel_changes_where_changed_is_false():
    encoder, decoder, last, spared = Encoder(40), Decoder(), None, 0
    for frame in (*passing_frames(192, 96, 10), *swaying_frames(192, 96, 5)):
        shown = decoder.decode(encoder.encode(frame))
        for name, side in [("y", 16), ("u", 8), ("v", 8)] if last else []:
            kept = np.kron(~decoder.changed, np.ones((side, side), bool))
            assert np.array_equal(getattr(shown, name)[kept], getattr(last, name)[kept])
            spared += kept.sum()
        last = shown
    assert spared


def test_light_warp_and_mean_are_rewound_and_snapshotted():
    encoder, decoder, joiner = RewindingEncoder(45), OpenDecoder(), OpenDecoder()
    for index, frame in enumerate(swaying_frames(128, 96, 16)):
        packet = encoder.encode(frame)
        assert same(decoder.decode(packet), encoder.picture)
        if index > 2:
            assert same(joiner.decode(packet), encoder.picture)
        if index == 2:
            joiner.restore(decoder.snapshot())
        if index % 5 == 2:
            encoder.confirm(index)
        if index % 5 == 4:
            encoder.rewind()
