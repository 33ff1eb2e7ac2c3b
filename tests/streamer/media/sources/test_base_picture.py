import subprocess
import sys

import cv2
import numpy as np
import pytest
from footage import pixels, plane_of, read_video
from scenes import passing_frames, same, still_frame

from codec import Encoder, Frame
from codec.bitstream.agreed import AgreedBase
from codec.open_decoder import OpenDecoder
from streamer.errors import StreamerError
from streamer.media.fsv import layout
from streamer.media.fsv.playback import Playback
from streamer.media.sources.base_picture import read_base
from streamer.media.writers.outputs import open_output

NOISE = np.random.default_rng(0).integers(256, size=(37, 51, 3), dtype=np.uint8)


def flat(y, u, v):
    return AgreedBase(
        Frame(np.full((3, 5), y, "B"), np.full((2, 3), u, "B"), np.full((2, 3), v, "B"))
    )


@pytest.mark.parametrize(
    ("name", "bgr", "yuv"),  # BT.601's colour bars.
    [
        ("red.png", np.uint8([0, 0, 255]), (81, 90, 240)),
        ("blue.bmp", np.uint8([255, 0, 0]), (41, 240, 110)),
        ("deep.png", np.uint16([0, 65535, 0]), (145, 54, 34)),
        ("alpha.png", np.uint8([0, 255, 255, 9]), (210, 16, 146)),
        ("grey.png", np.uint8([255]), (235, 128, 128)),
        ("deep-grey.png", np.uint16([0xFF00]), (235, 128, 128)),
        ("white.jpg", np.uint8([255, 255, 255]), (235, 128, 128)),
        ("grey.jpg", np.uint8([0]), (16, 128, 128)),
    ],
)
def test_colours_convert_to_the_standards_values(tmp_path, name, bgr, yuv):
    cv2.imwrite(str(tmp_path / name), np.tile(bgr, (3, 5, 1)))
    assert read_base(str(tmp_path / name)).digest == flat(*yuv).digest


def test_a_videos_first_frame_is_taken_as_it_is(tmp_path):
    frame = still_frame(33, 17)
    (tmp_path / "a.y4m").write_bytes(b"YUV4MPEG2 W33 H17 F25:1\nFRAME\n" + pixels(frame))
    assert read_base(str(tmp_path / "a.y4m")).digest == AgreedBase(frame).digest


@pytest.mark.skipif(sys.platform != "linux", reason="finds FFmpeg's library through /proc")
def test_the_hash_is_the_same_without_ffmpegs_vector_code(tmp_path):
    names = [str(tmp_path / name) for name in ("a.png", "a.jpg")]
    for name in names:
        cv2.imwrite(name, NOISE)
    script = """if True:
        import ctypes, sys
        from streamer.media.sources.base_picture import read_base
        library = next(line for line in open("/proc/self/maps") if "libavutil" in line)
        ctypes.CDLL(library.split(maxsplit=5)[5].strip()).av_force_cpu_flags(0)
        print(*(read_base(name).digest.hex() for name in sys.argv[1:]))
    """
    plain = subprocess.check_output([sys.executable, "-c", script, *names], text=True).split()
    assert plain == [read_base(name).digest.hex() for name in names]


def test_each_run_of_a_recording_holds_the_picture(tmp_path):
    base, path, shown = AgreedBase(still_frame(64, 48)), tmp_path / "a.fsv", []
    encoder, decoder = Encoder(base=base), OpenDecoder(base=base)
    with open_output(str(path)) as output:
        for index, frame in enumerate(passing_frames(64, 48, 4)):
            if index == 2:
                encoder = Encoder(base=base)
            packet = encoder.encode(frame)
            shown.append(decoder.decode(packet))
            output.write(shown[-1], packet, decoder)
    data = path.read_bytes()
    for start, expected in ((0, shown), (data.rindex(layout.SIGNATURE), shown[2:])):
        path.write_bytes(data[start:])
        with Playback(path) as playback:
            assert all(same(a.frame, b) for a, b in zip(playback, expected, strict=True))


def test_encode_takes_a_picture_of_another_size_and_decode_needs_none(run_streamer, tmp_path):
    frame = still_frame(64, 48)
    cv2.imwrite(str(tmp_path / "a.png"), NOISE)
    video = b"YUV4MPEG2 W64 H48 F25:1\nFRAME\n" + pixels(frame)
    assert run_streamer("encode", "-", "a.fsv", "--base", "a.png", stdin=video).returncode == 0
    (tmp_path / "a.png").unlink()
    assert b"agreed pictures" in run_streamer("info", "a.fsv").stdout
    assert run_streamer("decode", "a.fsv", "a.y4m").returncode == 0
    assert np.abs(plane_of(read_video(tmp_path / "a.y4m")[0]) - frame.y.astype(int)).mean() < 6


def test_a_file_that_is_no_picture(tmp_path):
    (tmp_path / "a.png").write_text("not a picture")
    with pytest.raises(StreamerError, match=r"a\.png"):
        read_base(str(tmp_path / "a.png"))
