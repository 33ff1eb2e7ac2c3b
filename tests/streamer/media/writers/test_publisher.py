"""Republishing, with FFmpeg as the listening peer."""

import json
import shutil
import socket
import subprocess
import sys
import time
from dataclasses import replace
from itertools import count, islice, pairwise

import av
import pytest
from footage import coded, plane_of

from streamer.errors import StreamerError
from streamer.media.scene import generated_scene
from streamer.media.writers.publisher import Publisher
from streamer.recording import Outputs, worker

PEER = """
import av, itertools, json, sys
rtsp = {"rtsp_flags": "listen", "listen_timeout": "60"}
options = rtsp if sys.argv[1].startswith("rtsp") else {"listen": "1"}
with av.open(sys.argv[1], options={**options, "analyzeduration": "100000"}) as source:
    packets = list(itertools.islice(source.demux(video=0), 60))
    codec, extradata = source.streams[0].name, source.streams[0].codec_context.extradata
    late = av.CodecContext.create(codec, "r")  # As one who joins at the last key frame.
    late.extradata = extradata
    keys = [index for index, packet in enumerate(packets) if packet.is_keyframe]
    (picture, *_) = [picture for packet in packets[keys[-1] :] for picture in late.decode(packet)]
    print(json.dumps([codec, keys, picture.width, picture.height, picture.format.name]))
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def endless_scene():
    frames = list(generated_scene(63, 36, 10))
    return coded(replace(frames[index % 10], timestamp=index / 25) for index in count())


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp"])
def test_a_server_that_starts_late_and_restarts_gets_h264(monkeypatch, scheme):
    monkeypatch.setattr(worker, "FIRST_RETRY", 0.1)
    monkeypatch.setattr(worker, "LAST_RETRY", 0.1)
    host, said, steps = f"127.0.0.1:{free_port()}", [], endless_scene()
    deadline = time.monotonic() + 60

    def stream_until(condition):
        while not condition():
            assert time.monotonic() < deadline
            sink.write(*next(steps))
            time.sleep(0.01)

    with Outputs([f"{scheme}://me:secret@{host}/live/secret-{{name}}"], notify=said.append) as out:
        sink = out.open("yard")
        stream_until(lambda: any("Connection refused" in line for line in said))
        for _ in range(2):
            command = [sys.executable, "-c", PEER, f"{scheme}://{host}/live/secret-yard"]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as peer:
                try:
                    stream_until(lambda: peer.poll() is not None)
                finally:
                    peer.kill()
                codec, keys, *picture = json.load(peer.stdout)
            assert (codec, picture) == ("h264", [64, 36, "yuv420p"])
            assert max(b - a for a, b in pairwise([0, *keys, 60])) <= 25
    assert "secret" not in "".join(said)


@pytest.mark.parametrize("scheme", ["rtsp", "rtmp"])
def test_a_server_that_never_answers_is_given_up(scheme):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"{scheme}://127.0.0.1:{server.getsockname()[1]}/live/a"
        with pytest.raises(StreamerError, match="the server: no answer in 1 s"):
            Publisher("the server", timeout=1).write(url, next(iter(generated_scene(32, 18, 1))))


@pytest.fixture
def mediamtx(tmp_path):
    """Its address. It drops a stream that pauses for 2 s, in place of its usual 10."""
    if not (program := shutil.which("mediamtx")):
        pytest.skip("mediamtx is not on PATH")
    address = f"127.0.0.1:{free_port()}"
    others = "".join(f"{each}: false\n" for each in ("rtmp", "hls", "webrtc", "srt"))
    settings = f"rtspAddress: {address}\nrtspTransports: [tcp]\nreadTimeout: 2s\n{others}"
    (tmp_path / "mediamtx.yml").write_text(settings + "paths:\n  all_others:\n")
    with subprocess.Popen([program], cwd=tmp_path, stdout=subprocess.PIPE) as server:
        try:
            assert any(b"listener opened" in line for line in server.stdout)
            yield address, server.stdout
        finally:
            server.kill()


def test_a_reader_of_mediamtx_stays_up_through_an_outage(mediamtx):
    (address, log), steps = mediamtx, endless_scene()
    with Outputs([f"rtsp://{address}/{{name}}"]) as out:
        sink = out.open("yard")
        sink.write(*next(steps))
        assert any(b"is publishing" in line for line in log)
        sink.close(ended=True)
        options = {"rtsp_transport": "tcp", "analyzeduration": "100000", "fpsprobesize": "0"}
        with av.open(f"rtsp://{address}/yard", options=options, timeout=20) as stream:
            seen = ((each.time, plane_of(each, 2)[0, 0] > 150) for each in stream.decode(video=0))
            since = next(time for time, is_marked in islice(seen, 100) if is_marked)
            out.open("yard").write(*next(steps))
            back = next(time for time, is_marked in islice(seen, 100) if not is_marked)
    assert 0 < back - since < 10
