"""`upscale`, and half-size recordings."""

import numpy as np
import pytest
from footage import pixels, plane_of, read_video
from PIL import Image

from codec.methods.adrc import Threshold, Weights, double, halve, shipped_weights
from streamer.media.scene import generated_scene

FRAMES = list(generated_scene(98, 54, 3))


@pytest.fixture(autouse=True)
def inputs(tmp_path):
    video = b"YUV4MPEG2 W98 H54 F25:1\n" + b"".join(b"FRAME\n" + pixels(f) for f in FRAMES)
    (tmp_path / "in.y4m").write_bytes(video)
    repeating = Weights(np.zeros((512, 4, 8), np.int16), Threshold.MEAN)
    (tmp_path / "repeat.adrc").write_bytes(repeating.pack())


@pytest.mark.parametrize("shape", [(1, 1), (7, 5), (7, 5, 3), (6, 9, 4)])
def test_a_picture_keeps_its_channels_and_takes_own_weights(run_streamer, tmp_path, shape):
    picture = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    Image.fromarray(picture).save(tmp_path / "in.png")
    assert run_streamer("upscale", "in.png", "out.png", "--weights", "repeat.adrc").returncode == 0
    assert np.array_equal(Image.open(tmp_path / "out.png"), picture.repeat(2, 0).repeat(2, 1))


def test_every_plane_of_a_video_is_doubled(run_streamer, tmp_path):
    assert run_streamer("upscale", "in.y4m", "out.y4m").returncode == 0
    for picture, frame in zip(read_video(tmp_path / "out.y4m"), FRAMES, strict=True):
        for index, plane in enumerate((frame.y, frame.u, frame.v)):
            assert np.array_equal(plane_of(picture, index), double(plane, shipped_weights()))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ("in.y4m out.y4m --weights in.y4m", "cannot use in.y4m: it is not a file of ADRC weights"),
        ("in.y4m out.y4m --weights absent", "cannot read absent"),
        ("wide.png out.png", "too large"),
        ("wide.png out.y4m", "too large"),
    ],
)
def test_a_mistake_gets_one_line_and_no_file(run_streamer, tmp_path, arguments, complaint):
    Image.new("L", (9000, 2)).save(tmp_path / "wide.png")
    result = run_streamer("upscale", *arguments.split())
    (line,) = result.stderr.decode().splitlines()
    assert result.returncode == 1 and complaint in line
    assert not list(tmp_path.glob("out.*"))


def test_weights_change_how_a_half_size_recording_is_shown(run_streamer, tmp_path):
    run_streamer("encode", "in.y4m", "half.fsv", "--half-size", "--quality", 90)
    run_streamer("decode", "half.fsv", "shipped.y4m")
    run_streamer("decode", "half.fsv", "own.y4m", "--weights", "repeat.adrc")
    shipped, own = (plane_of(read_video(tmp_path / f"{n}.y4m")[-1]) for n in ("shipped", "own"))
    coded = own[::2, ::2]
    assert abs(coded.astype(int) - halve(FRAMES[-1].y)).mean() < 2
    assert np.array_equal(own, coded.repeat(2, 0).repeat(2, 1))
    assert np.array_equal(shipped, double(coded, shipped_weights()))
