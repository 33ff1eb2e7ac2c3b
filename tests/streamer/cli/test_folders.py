"""`info`, `decode` and `streamer.Recording` on a folder, and `send --keep` between processes."""

import json
import socket
import time
from datetime import UTC, datetime

import numpy as np
import pytest
from ends import until
from footage import plane_of, read_video
from segments import EPOCH, greys, level_at, record

from streamer import Recording, StreamerError


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("TZ", "UTC")
    record(tmp_path / "rec", "yard", [*greys(0, 30, [(5, 7)]), *greys(40, 50)])
    return record(tmp_path / "rec", "\x1b[31m<gate>", greys(0, 2))


def test_info_lists_spans_gaps_and_events(folder, run_streamer):
    text = run_streamer("info", "rec").stdout.decode()
    assert "\x1b" not in text and "yard: 39.6 s recorded, 1 gap, 1 motion event" in text
    assert "gap, final    2030-03-17 17:47:09 to 2030-03-17 17:47:20" in text
    (yard,) = json.loads(run_streamer("info", "rec", "--json", "--camera", "yard").stdout)[
        "cameras"
    ]
    assert yard["events"] == [
        {
            "start": "2030-03-17T17:46:45.000+00:00",
            "end": "2030-03-17T17:46:47.000+00:00",
            "seconds": 2,
        }
    ]
    assert len(yard["spans"]) == 2 and not yard["gaps"][0]["lost"]


def test_decode_joins_segments_from_a_date(folder, run_streamer, tmp_path):
    options = "--camera", "yard", "--start", "2030-03-17 17:46:58", "--duration", "24s"
    assert run_streamer("decode", "rec", "a.mkv", *options).returncode == 0
    pictures = read_video(tmp_path / "a.mkv")
    times = [index / 5 for index in (*range(90, 150), *range(200, 210))]
    assert np.allclose([picture.time + 18 for picture in pictures], times, atol=0.01)
    assert np.allclose(
        [plane_of(each).mean() for each in pictures], list(map(level_at, times)), atol=2
    )


@pytest.mark.parametrize(
    ("arguments", "status", "cause"),
    [
        ("rec a.mp4", 1, b"several cameras"),
        ("rec a.mp4 --camera yrad", 1, b"or 'yard' with --camera"),
        ("rec a.mp4 --camera yard --start 2031-01-01", 1, b"recorded between 2030-03-17 17:46:40"),
        ("rec a.mp4 --camera yard --start soon", 2, b"is not a time"),
        ("empty a.mp4", 1, b"no .fsv recordings"),
    ],
)
def test_what_cannot_be_decoded_is_named(folder, run_streamer, tmp_path, arguments, status, cause):
    (tmp_path / "empty").mkdir()
    result = run_streamer("decode", *arguments.split())
    assert (result.returncode, cause in result.stderr) == (status, True), result.stderr
    assert not (tmp_path / "a.mp4").exists()


def test_python_reads_a_span_as_it_does_a_live_camera(folder):
    with Recording(folder, "yard") as recording:
        ((start, end),) = recording.events()
        frames = list(recording.frames(start, 3))
        assert len(recording.spans()) == 2 and sum(1 for _ in recording) == 200
    assert (start, (end - start).seconds) == (datetime.fromtimestamp(EPOCH + 5, UTC), 2)
    assert [frame.motion.any() for frame in frames] == [True] * 10 + [False] * 5
    first = frames[0]
    assert (first.name, first.date, first.motion.shape) == ("yard", start, (48, 64))
    assert first.changed.all() and abs(first.grey().mean() - level_at(5)) < 2
    assert len(list(Recording(next(folder.glob("%1B*/*.fsv"))).frames(1))) == 5
    with pytest.raises(StreamerError, match="several cameras"):
        iter(Recording(folder))


def test_numbered_frames_outlive_the_death_of_either_end(start, tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{probe.getsockname()[1]}"

    def receive():
        return start(f"receive --listen {address} -o rec/{{name}}/%H%M%S.fsv --segment 1m")

    def send():
        sender = start(f"send - {address} --name gate --keep card --private 0,32,32,16")
        sender.stdin.write(b"YUV4MPEG2 W160 H48 F25:1\n")
        return sender

    def feed(sender, numbers):
        for number in numbers:
            y = np.full((72, 160), 128, np.uint8)
            y[:32] = np.array([235 if number >> bit & 1 else 16 for bit in range(10)]).repeat(16)
            sender.stdin.write(b"FRAME\n" + y.tobytes())
            sender.stdin.flush()
            time.sleep(0.04)

    def numbers(folder):
        pictures = [frame.grey() for frame in Recording(tmp_path / folder)]
        assert max(picture[34:, :30].max() for picture in pictures) < 20
        return [int((each[16, 8::16] > 128) @ 2 ** np.arange(10)) for each in pictures]

    sender = send()
    feed(sender, range(40))  # Before first contact.
    receiver = receive()
    feed(sender, range(40, 90))
    receiver.kill()
    feed(sender, range(90, 140))
    until(lambda: numbers("card")[-1] == 139)
    sender.kill()
    receiver, sender = receive(), send()
    feed(sender, range(140, 190))
    sender.stdin.close()
    assert sender.wait(60) == 0
    receiver.terminate()
    receiver.wait(60)
    read, got = numbers("card"), numbers("rec")
    assert got == sorted(set(got)) and len(read) > 170
    assert got[0] < 3 and got[-1] == 189 and np.diff(np.searchsorted(read, got)).max() < 12
    assert {n for n in read if n < 35 or 95 < n < 140} <= set(got)


def test_info_shows_one_stretch_of_time_with_its_events_whole(run_streamer, tmp_path):
    record(tmp_path / "stretch", "yard", [*greys(0, 30, [(5, 12), (20, 22)]), *greys(40, 50)])
    record(tmp_path / "stretch", "shed", greys(0, 4))

    def seconds(*options):
        shed, yard = json.loads(run_streamer("info", "stretch", "--json", *options).stdout)[
            "cameras"
        ]
        kinds = shed["spans"], yard["spans"], yard["gaps"], yard["events"]
        return [[round(span["seconds"]) for span in spans] for spans in kinds]

    assert seconds("--start", "2030-03-17T17:46:50Z", "--duration", "25s") == [
        [],
        [20],
        [5],
        [7, 2],
    ]
    assert seconds("--start", "45s") == [[], [5], [], []]
    text = run_streamer("info", "stretch", "--duration", "3s").stdout
    assert b"yard: 3.0 s recorded, 0 gaps, 0 motion events" in text
