"""Video with no container: on pipes, in multipart streams, and as snapshots."""

import os
import threading
import time
from itertools import islice

import pytest
from cameras import access_units, answer, still
from footage import greys, write_video

from streamer.errors import StreamerError
from streamer.media.sources import elementary
from streamer.media.sources.byte_stream import ByteStream
from streamer.media.sources.elementary import split_jpegs
from streamer.media.sources.source import open_source

JPEGS = [still(20 + 2 * index) for index in range(12)]
VIDEOS = {
    "mjpeg": lambda: JPEGS,
    "h264": lambda: access_units(12),
    "h264 with b-frames": lambda: access_units(12, tune="psnr"),
    "hevc": lambda: access_units(12, "libx265"),
}


def levels(frames):
    return pytest.approx([int(frame.y[0, 0]) for frame in frames], abs=1)


@pytest.fixture
def piped(monkeypatch):
    """Writes pieces to standard input, so many seconds apart."""
    reader, writer = os.pipe()

    def feed(pieces, interval):
        with os.fdopen(writer, "wb", 0) as pipe:
            for piece in pieces:
                pipe.write(piece)
                time.sleep(interval)

    with os.fdopen(reader) as stdin:
        monkeypatch.setattr("sys.stdin", stdin)
        yield lambda *arguments: threading.Thread(target=feed, args=arguments).start()


@pytest.mark.parametrize("size", [1, 7, 10_000])
def test_jpegs_are_found_whatever_lies_between_and_inside_them(size):
    nested = still(9, exif=b"Exif\0\0" + JPEGS[0])
    pictures = [JPEGS[1], nested, still(5, progressive=True), still(7, restart_marker_rows=1)]
    data = b"\r\n--\xff\r\n".join([pictures[0], JPEGS[2][:-9], *pictures[1:], JPEGS[3][:99]])
    chunks = (data[at : at + size] for at in range(0, len(data), size))
    assert list(filter(None, split_jpegs(chunks))) == pictures


@pytest.mark.parametrize(
    ("codec", "start"), [("mjpeg", JPEGS[0][:-2]), ("h264", b"\0\0\1\x65\x88")]
)
def test_a_picture_that_never_ends_is_refused(monkeypatch, codec, start):
    monkeypatch.setattr(elementary, "MAX_PICTURE_BYTES", 1 << 20)
    with pytest.raises(ValueError, match="more than 1 MiB"):
        list(elementary.packets([start, *[b"a" * 65536] * 20], codec))


@pytest.mark.parametrize("real_time", [False, True])
@pytest.mark.parametrize("kind", VIDEOS)
def test_a_camera_on_a_pipe_is_timed_by_arrival(piped, kind, real_time):
    piped(VIDEOS[kind](), 0.15)
    with open_source("-", real_time=real_time) as source:
        frames = list(source)
    assert list(range(20, 44, 2)) == levels(frames)
    assert frames[-1].timestamp > 1  # At 25 a second it would be 0.44.
    assert frames[0].format.start_time == pytest.approx(time.time(), abs=30)


@pytest.mark.parametrize("kind", ["mjpeg", "h264", "hevc"])
def test_a_pipe_may_begin_in_the_middle_of_a_picture(piped, kind):
    pieces = VIDEOS[kind]()
    piped([pieces[-1][5:], *pieces], 0.15)
    with open_source("-") as source:
        frames = list(source)
    assert len(frames) == 12 and frames[-1].timestamp > 1


@pytest.mark.parametrize("cut", [0, 100])
def test_a_transport_stream_is_not_taken_for_the_video_in_it(tmp_path, cut):
    write_video(tmp_path / "a.ts", greys(3), "libx264")
    assert elementary.identify(ByteStream(iter([(tmp_path / "a.ts").read_bytes()[cut:]]))) is None


def test_a_multipart_stream_is_live_whatever_length_it_claims_and_needs_no_end_marks(camera):
    parts = b"".join(b"--edge\r\n\r\n" + picture[:-2] + b"\r\n" for picture in JPEGS)
    with open_source(f"http://{camera(answer('200 OK', parts))}/") as source:
        assert source.is_live and list(range(20, 42, 2)) == levels(source)


@pytest.mark.parametrize(("options", "rate"), [({}, 25), ({"framerate": "4"}, 4)])
def test_a_file_on_a_pipe_has_a_nominal_rate(piped, options, rate):
    piped([b"".join(JPEGS)], 0)
    with open_source("-", options=options) as source:
        assert [f.timestamp for f in source] == pytest.approx([i / rate for i in range(12)])


def test_a_container_on_a_pipe_keeps_its_own_times(piped, tmp_path):
    write_video(tmp_path / "a.mkv", greys(3), times=[0, 100, 9000])
    piped([(tmp_path / "a.mkv").read_bytes()], 0)
    with open_source("-") as source:
        assert [frame.timestamp for frame in source] == pytest.approx([0, 0.1, 9])


@pytest.mark.parametrize(("data", "cause"), [(b"", "before its first"), (b"words", "not a video")])
def test_a_pipe_with_no_video_is_refused(piped, data, cause):
    piped([data], 0)
    with pytest.raises(StreamerError, match=f"standard input .*{cause}"):
        open_source("-")


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (b"Content-Type: image/jpeg\r\n\r\n", b"\r\n--edge\r\n"),
        (b"edge\r\nContent-Length: 5\r\n\r\n", b"\r\n"),
        (b"\n--other\n\n", b""),
        (b"", b""),
        ("--edge\r\nX-Place: caf\u00e9\r\n\r\n".encode(), b"\r\n"),
    ],
)
def test_mjpeg_is_read_however_its_parts_are_framed(camera, before, after):
    def visit(peer):
        peer.recv(4096)
        kind = b"Content-Type: multipart/x-mixed-replace;boundary=edge"
        peer.sendall(b"HTTP/1.1 200 OK\r\n" + kind + b"\r\n\r\n")
        peer.sendall(b"".join(before + picture + after for picture in JPEGS))

    with open_source(f"http://{camera(visit)}/stream") as source:
        assert list(range(20, 44, 2)) == levels(islice(source, 12))
        assert source.is_live


def unsized(body):
    return lambda peer: (peer.recv(4096), peer.sendall(b"HTTP/1.1 200 OK\r\n\r\n" + body))


@pytest.mark.parametrize("kind", ["jpeg", "png"])
def test_a_snapshot_url_is_polled_through_errors(camera, caplog, kind):
    first, second, third = (still(level, kind) for level in (0, 255, 0))
    faults = answer("503 Busy"), answer("200 OK", b"<html>Wait</html>")
    place = camera(answer("200 OK", first), unsized(second), *faults, answer("200 OK", third))
    with open_source(f"http://{place}/snap", loop=True, real_time=True, fps=8) as source:
        frames = list(islice(source, 3))
    assert [frame.y[0, 0] > 128 for frame in frames] == [False, True, False]
    assert frames[-1].timestamp > 0.4
    assert source.is_live and source.is_polled and not caplog.messages


@pytest.mark.parametrize("visit", [answer("200 OK", JPEGS[0]), unsized(JPEGS[0])])
def test_without_loop_a_snapshot_url_says_how_to_poll(camera, caplog, visit):
    with open_source(f"http://{camera(visit)}/snap.jpg", retry=True, real_time=True) as source:
        assert len(list(source)) == 1
    assert "--loop" in caplog.text


def test_a_file_of_jpegs_behind_a_url_is_no_snapshot(camera):
    place = camera(*[answer("200 OK", b"".join(JPEGS))] * 2)
    with open_source(f"http://{place}/a.mjpeg", loop=True) as source:
        assert list(islice(source, 15))[-1].timestamp == pytest.approx(14 / 25)
        assert not source.is_live
