"""What `encode` and `send` say about their sources."""

import av
import numpy as np
import pytest
from footage import greys, write_video
from PIL import Image

from streamer.link.transport.keys import Key


@pytest.mark.parametrize(
    ("command", "target"), [("encode", "a.fsv"), ("upscale", "a.y4m"), ("contours", "a.y4m")]
)
def test_audio_gets_one_notice_and_its_length_no_warning(run_streamer, tmp_path, command, target):
    def add_longer_audio(video):
        audio = video.container.add_stream("pcm_s16le", 8000, layout="mono")
        sound = av.AudioFrame.from_ndarray(np.zeros((1, 24_000), np.int16), "s16", "mono")
        sound.sample_rate, sound.pts = 8000, 0
        video.container.mux(audio.encode(sound))

    write_video(tmp_path / "a.mkv", greys(3), configure=add_longer_audio)
    notice, summary = run_streamer(command, "a.mkv", target).stderr.decode().splitlines()
    assert notice == "a.mkv: the audio is left out"
    assert "3 frames" in summary


def test_an_option_reaches_the_source(run_streamer, tmp_path):
    for index, rgb in enumerate(greys(4)):
        Image.fromarray(rgb).save(tmp_path / f"{index}.png")
    result = run_streamer("encode", "%d.png", "a.fsv", "--source-option", "framerate=2")
    assert b"4 frames, 2.00 s" in result.stderr


def test_a_base_of_a_very_unlike_shape_is_an_error_and_no_traceback(run_streamer, tmp_path):
    Image.new("RGB", (16_000, 2)).save(tmp_path / "wide.png")
    Image.new("RGB", (2, 16_000)).save(tmp_path / "tall.png")
    result = run_streamer("encode", "tall.png", "a.fsv", "--base", "wide.png")
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and b"unlike" in line


@pytest.mark.parametrize("command", ["encode", "send"])
def test_a_url_in_the_wrong_place_is_not_quoted_back(run_streamer, monkeypatch, command):
    monkeypatch.setenv("STREAMER_KEY", Key.generate().export())
    result = run_streamer(command, "a.fsv", "rtsp://admin:secret@127.0.0.1/live")
    assert result.returncode and b"the source comes first" in result.stderr
    assert b"secret" not in result.stderr


def test_train_refuses_a_url_without_quoting_it(run_streamer):
    result = run_streamer("train", "rtsp://admin:secret@127.0.0.1/live", "-o", "run")
    assert (result.returncode, result.stderr) == (1, b"error: training reads files, not URLs\n")
