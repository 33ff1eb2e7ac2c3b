"""The list's name and bytes are permanent. If a test here fails, mend the code."""

import hashlib
import os

import pytest
from footage import coded

from streamer.media.scene import generated_scene
from streamer.recording import Outputs
from streamer.recording.segment_list import SegmentList

OWNER = hashlib.sha256(b"pin{name}/a.fsv").hexdigest()[:12]
MODIFIED_NS = 1_900_000_000_000_000_000
# The head is the SHA-256 of "abc".
LINE = (
    b'\n{"path": "gate/a.fsv", "finished": true, "size": 3, "modified_ns": 1900000000000000000, '
    b'"inode": %d, "head": "ba7816bf8f01cfea"}'
)


@pytest.fixture
def segment(tmp_path):
    (path := tmp_path / "gate/a.fsv").parent.mkdir()
    path.write_bytes(b"abc")
    os.utime(path, ns=(MODIFIED_NS, MODIFIED_NS))
    return path


def record_with_no_room(folder):
    said, target = [], f"{folder}/{{name}}/a.fsv"
    with Outputs([target], segment=60, max_disk=1, owner=b"pin", notify=said.append) as outputs:
        sink = outputs.open("yard")
        for step in coded(generated_scene(32, 18, 2)):
            sink.write(*step)
    assert not outputs.failed
    return said


def test_what_is_written(tmp_path, segment):
    segments = SegmentList(tmp_path, b"abc")
    segments.note(segment, segment.stat(), finished=True)
    segments.close()
    written = (tmp_path / ".streamer-segments1-ba7816bf8f01-1").read_bytes()
    assert written == LINE % segment.stat().st_ino


@pytest.mark.parametrize("finished", [b"true", b"false"])
def test_a_stored_list_is_read(tmp_path, segment, finished):
    line = LINE.replace(b"true", finished) % segment.stat().st_ino
    (tmp_path / f".streamer-segments1-{OWNER}-1").write_bytes(line)
    assert not any("newer" in line for line in record_with_no_room(tmp_path))
    assert not segment.exists()


def test_a_later_version_is_named_and_left_alone_with_its_segments(tmp_path, segment):
    line = LINE % segment.stat().st_ino
    (later := tmp_path / f".streamer-segments2-{OWNER}-1").write_bytes(line)
    assert record_with_no_room(tmp_path)[0].startswith(f"{later} needs a newer streamer")
    assert (later.read_bytes(), segment.read_bytes()) == (line, b"abc")
