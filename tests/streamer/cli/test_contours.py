import cv2
import numpy as np
import pytest
from footage import plane_of, read_video, write_video
from typer.testing import CliRunner

from streamer.cli.app import build_app

STEP = np.zeros((16, 32, 3), np.uint8)
STEP[:, 10:] = 200


def test_a_picture(run_streamer, tmp_path):
    cv2.imwrite(str(tmp_path / "a.png"), STEP)
    assert run_streamer("contours", "a.png", "b.png", "--mono", "--invert").returncode == 0
    lines = cv2.imread(str(tmp_path / "b.png"), cv2.IMREAD_UNCHANGED)
    assert (lines == [255] * 10 + [55] + [255] * 21).all()
    again = run_streamer("contours", "a.png", "b.png")
    assert again.returncode == 1
    assert again.stderr == b"error: b.png already exists: add --overwrite to replace it\n"


def test_a_video_through_a_pipe(run_streamer, tmp_path):
    write_video(tmp_path / "a.mkv", [STEP, STEP[:, ::-1].copy()])
    (tmp_path / "b.y4m").write_bytes(run_streamer("contours", "a.mkv", "-", "--mono").stdout)
    assert [plane_of(frame)[0].argmax() for frame in read_video(tmp_path / "b.y4m")] == [10, 22]


@pytest.mark.parametrize(
    "options",
    [
        "--dim 0",
        "--dim nan",
        "--threshold 256",
        "--variant sobel",
        "--min-rank 2",
        "--hierarchy brightness --variant canny",
    ],
)
def test_a_wrong_option_is_named(options):
    result = CliRunner().invoke(build_app(), ["contours", "a.png", "b.png", *options.split()])
    assert result.exit_code == 2
    assert options.split()[0] in result.output
