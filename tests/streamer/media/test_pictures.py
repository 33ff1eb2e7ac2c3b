"""Pixel formats, alpha, HDR and orientation."""

import av
import numpy as np
import pytest
from av.video.reformatter import VideoReformatter
from footage import greys, plane_of, read_video, write_video
from PIL import Image, ImageOps

from codec import VideoFormat
from streamer.media.pictures import fill, from_av
from streamer.media.sources.base_picture import read_base
from streamer.media.sources.source import open_source
from streamer.media.stills import read_pictures, to_rgb
from streamer.media.writers.outputs import open_output

PQ, HLG = 16, 18
QUARTERS = np.kron([[0, 80], [160, 240]], np.ones((16, 24))).astype(np.uint8)


def convert(picture):
    return from_av(picture, VideoReformatter(), 0, VideoFormat())


def first_frame(path):
    with open_source(str(path)) as source:
        return next(iter(source))


def test_plain_pictures_pass_untouched():
    planes = [np.random.default_rng(n).integers(0, 256, (n, n), np.uint8) for n in (17, 9, 9)]
    frame = convert(fill(av.VideoFrame(17, 17, "yuv420p"), planes))
    assert all(map(np.array_equal, (frame.y, frame.u, frame.v), planes))


@pytest.mark.parametrize("height", [16, 17])
def test_every_pixel_format_that_swscale_knows_keeps_its_brightness(height):
    white_and_black = np.zeros((height, 32, 3), np.uint8)
    white_and_black[:, :16] = 255
    original, tried = av.VideoFrame.from_ndarray(white_and_black, "rgb24"), 0
    for name in sorted(av.video.format.names):
        if name.startswith("yaf32") or not av.VideoFormat(name).components:
            continue  # The second are handles of hardware. PyAV 19 aborts if asked to make one.
        try:
            picture = original.reformat(format=name)
            picture.reformat(format="rgb24")
        except (av.FFmpegError, ValueError):
            continue
        rgb = to_rgb(convert(picture))
        assert rgb[:, :8].mean() > 220 and rgb[:, 24:].mean() < 30, name
        tried += 1
    assert tried > 150


@pytest.mark.parametrize("pix_fmt", ["rgba", "yuva444p", "ya8", "rgba64be"])
def test_transparency_is_shown_over_black(pix_fmt):
    rgba = np.full((8, 48, 4), 255, np.uint8)
    rgba[..., 3] = np.repeat([0, 128, 255], 16)
    rgb = to_rgb(convert(av.VideoFrame.from_ndarray(rgba, "rgba").reformat(format=pix_fmt)))
    assert rgb[4, 8::16, 1].tolist() == pytest.approx([0, 128, 255], abs=3)


def test_what_swscale_cannot_read_is_refused_by_name():
    with pytest.raises(ValueError, match="yaf32le is not supported"):
        convert(av.VideoFrame(8, 8, "yaf32le"))
    picture = av.VideoFrame(8, 8, "yuv444p")
    picture.colorspace = 8
    with pytest.raises(ValueError, match="matrix 8"):
        convert(picture)


@pytest.mark.parametrize(("stated", "carried"), [(0, 6), (1, 1), (3, 6), (10, 9)])
def test_the_matrix_that_is_carried_is_one_that_players_take(stated, carried):
    picture = av.VideoFrame(8, 8, "yuv444p")
    picture.colorspace = stated
    assert convert(picture).format.matrix == carried


def test_a_still_with_a_matrix_that_swscale_refuses_takes_a_near_one(tmp_path):
    def constant_luminance(stream):
        stream.codec_context.options = {"x264-params": "colormatrix=bt2020c"}

    name = write_video(tmp_path / "a.h264", greys(4)[3:], "libx264", configure=constant_luminance)
    assert read_video(name)[0].colorspace == 10
    assert read_pictures(name, 1)[0] == pytest.approx(np.full((16, 32, 3), 60), abs=2)


@pytest.mark.parametrize(("codec", "pix_fmt"), [("libx264", "yuv444p"), ("ffv1", "bgr0")])
@pytest.mark.parametrize("name", ["b.mp4", "b.mkv"])
def test_colour_stays_in_place_through_a_video_of_odd_size(tmp_path, codec, pix_fmt, name):
    def centre(picture):
        blue = plane_of(picture.reformat(format="yuv444p"), 1).mean(axis=0)[8:-8] - 128
        return blue @ np.arange(len(blue)) / blue.sum()

    stripe = np.zeros((33, 49, 3), np.uint8)
    stripe[..., 2] = 255 * np.exp(-(((np.arange(49) - 24) / 4) ** 2))
    original = write_video(tmp_path / "a.mkv", [stripe], codec, pix_fmt)
    with open_output(str(tmp_path / name)) as output:
        output.write_frame(first_frame(original))
    (before,), (after,) = read_video(original), read_video(tmp_path / name)
    assert centre(after) == pytest.approx(centre(before), abs=0.15)  # The other siting is 0.5 off.


def hdr(transfer, signal):
    rgb = np.broadcast_to(np.rint(np.multiply(signal, 0xFFFF)), (8, 8, 3)).astype(np.uint16)
    picture = av.VideoFrame.from_ndarray(rgb, "rgb48le").reformat(
        format="yuv420p10le", dst_colorspace="BT2020", dst_color_range="MPEG"
    )
    picture.color_trc, picture.color_primaries = transfer, 9
    return convert(picture)


@pytest.mark.parametrize(("transfer", "white"), [(PQ, 0.58), (HLG, 0.75)])
def test_hdr_keeps_its_mid_grey_and_its_highlights(transfer, white):
    # BT.2408 puts a grey card at 38% of either signal, which is 26 cd/m2 beside a white of 203.
    frames = [hdr(transfer, signal) for signal in (0, 0.38, white, white + 0.1, 1)]
    black, grey, *bright = (int(frame.y[4, 4]) for frame in frames)
    assert (black, grey) == pytest.approx((16, 16 + 219 * (26 / 203) ** (1 / 2.4)), abs=2)
    assert 200 < bright[0] < bright[1] < bright[2] <= 235
    format = frames[0].format
    assert (format.matrix, format.primaries, format.transfer) == (1, 1, 1)


def test_hdr_colours_move_to_bt709():
    # BT.709's red is (0.6274, 0.0691, 0.0164) of BT.2020's primaries. HLG codes sqrt(3 * light).
    signal = np.sqrt(3 * np.array([0.6274, 0.0691, 0.0164]) / 8)
    red, green, blue = to_rgb(hdr(HLG, signal))[4, 4]
    assert red > 120 and max(green, blue) < 15


@pytest.mark.parametrize("suffix", ["jpg", "png", "webp", "tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_stills_follow_their_exif_orientation(tmp_path, suffix, orientation):
    path, exif = tmp_path / f"a.{suffix}", Image.Exif()
    exif[0x0112] = orientation
    original = Image.fromarray(QUARTERS).convert("RGB")
    original.save(path, exif=exif, quality=95) if suffix != "tif" else original.save(
        path, exif=exif
    )
    original.getexif()[0x0112] = orientation
    expected = np.asarray(ImageOps.exif_transpose(original), int)
    for shown in (to_rgb(first_frame(path)), read_pictures(str(path), 1)[0]):
        assert shown.shape == expected.shape
        assert np.abs(shown - expected).mean() < 3


def test_a_mirrored_video_is_not_taken_for_a_turned_one(tmp_path):
    rgb = np.dstack([QUARTERS] * 3)
    mirrored = write_video(
        tmp_path / "a.mov",
        [rgb],
        "png",
        "rgb24",
        configure=lambda stream: stream.set_display_rotation(0, hflip=True),
    )
    plain = write_video(tmp_path / "b.mov", [rgb[:, ::-1].copy()], "png", "rgb24")
    assert np.array_equal(first_frame(mirrored).y, first_frame(plain).y)
    assert read_base(mirrored).digest == read_base(plain).digest
