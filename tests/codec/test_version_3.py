"""What the tools of version 3 are for, and that they go together in every way."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from scenes import passing_frames, psnr, same, still_frame

from codec.bitstream.header import ALL_TOOLS, VERSION_2_TOOLS, Tool
from codec.bitstream.report import POLYADIC
from codec.open_decoder import OpenDecoder
from codec.open_encoder import OpenEncoder


def coded(frames, tools, quality):
    """The bytes, the last picture and its report. Both ends must agree on every frame."""
    encoder, decoder, size = OpenEncoder(quality), OpenDecoder(), 0
    encoder.allow(tools)
    for frame in frames:
        size += len(packet := encoder.encode(frame))
        shown = decoder.decode(packet)
        assert same(shown, encoder.picture)
    return size, shown, decoder.report()


def slanted_edges():
    y, x = np.mgrid[:128, :160]
    stripes = np.tanh(3 * np.sin((x + 0.6 * y) / 7)) + np.tanh(3 * np.sin((y - 0.3 * x) / 17))
    return replace(still_frame(160, 128), y=(128 + 45 * stripes).astype(np.uint8))


OPTIONAL = Tool.RESTORE, Tool.INTRA, Tool.DEBLOCK, Tool.MEAN | Tool.MAP


@pytest.mark.parametrize("left_out", list(product(*((0, int(tool)) for tool in OPTIONAL))), ids=str)
def test_both_ends_agree_through_a_refinement_without_any_of_the_tools(left_out):
    frames = list(passing_frames(150, 70, 34))
    _, shown, _ = coded(frames, int(ALL_TOOLS) - sum(left_out), 45)
    assert psnr(shown.y, frames[-1].y) > 30


def test_tiles_follow_edges_that_the_wavelet_pays_for():
    frames = [slanted_edges()]
    size, shown, _ = coded(frames, ALL_TOOLS, 40)
    wavelet_size, wavelet, _ = coded(frames, ALL_TOOLS & ~Tool.INTRA, 40)
    assert size < 0.85 * wavelet_size
    assert psnr(shown.y, frames[0].y) > psnr(wavelet.y, frames[0].y)


def test_restoration_brings_a_base_nearer_for_no_bytes():
    frames = [slanted_edges()]
    size, shown, _ = coded(frames, ALL_TOOLS, 30)
    plain_size, plain, _ = coded(frames, ALL_TOOLS & ~Tool.RESTORE, 30)
    assert size == plain_size
    assert psnr(shown.y, frames[0].y) > psnr(plain.y, frames[0].y) + 0.3


def test_the_finest_hh_is_polyadic_in_a_base_and_in_a_difference():
    scene, frames = still_frame(96, 96), []
    for corner in 0, 48:
        frames.append(replace(scene, y=scene.y.copy()))
        chequer = (
            np.indices((32, 32)).sum(0) % 2 * np.random.default_rng(0).integers(60, 120, (32, 32))
        )
        frames[-1].y[corner : corner + 32, 16:48] = 60 + chequer
    for count in 1, 2:
        report = coded(frames[:count], ALL_TOOLS, 70)[2]
        assert report.is_base == (count == 1) and report.bits[POLYADIC] > 100


@pytest.mark.parametrize(("tools", "version"), [(ALL_TOOLS, 3), (VERSION_2_TOOLS, 2), (31, 1)])
def test_an_older_decoder_gets_its_own_version(tools, version):
    encoder, decoder = OpenEncoder(), OpenDecoder()
    encoder.allow(tools)
    decoder.decode(encoder.encode(still_frame(32, 32)))
    assert decoder.stream.version == version
    assert (Tool.FILTER in decoder.stream.tools) == (version < 3)
