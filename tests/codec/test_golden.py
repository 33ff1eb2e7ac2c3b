"""The golden recordings pin the format. If one fails, mend the decoder and leave the file alone."""

import json
import os
import runpy
import subprocess
import sys

import golden_frames
import pytest
from golden_frames import GOLDEN, NOTES, note, play
from second_decoder import decode_recording

FRAMES = json.loads(NOTES.read_text())
MAKER = runpy.run_path(str(GOLDEN.parents[2] / "scripts" / "make-golden"))


def test_none_is_missing():
    assert set(MAKER["STREAMS"]) == set(FRAMES) == {path.stem for path in GOLDEN.glob("*.fsv")}


def test_each_build_decodes_them(kernels):
    portable = str(int(kernels.__name__.endswith("_portable")))
    printed = subprocess.check_output(
        [sys.executable, golden_frames.__file__],
        env={**os.environ, "STREAMER_PORTABLE": portable},
        timeout=60,
    )
    assert json.loads(printed) == [kernels.__name__, FRAMES]


def test_the_self_check_is_made_of_them():
    assert MAKER["SELF_CHECK"].read_bytes() == MAKER["self_check"]()


def test_a_build_that_gives_other_pixels_is_refused_in_one_line():
    """A deblocking filter that does nothing stands in for a compiler's fault."""
    code = """
import sys
from importlib.abc import MetaPathFinder
class Faulty(MetaPathFinder):
    def find_spec(self, name, *_):
        if name == "codec.self_check":
            sys.modules["codec.native"].kernels.deblock = lambda *arguments: None
sys.meta_path.insert(0, Faulty())
from streamer.__main__ import main
main()"""
    command = [sys.executable, "-c", code, "encode", "a.mp4", "a.fsv"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "decodes a known stream wrongly" in done.stderr


def test_threads_change_nothing():
    assert {name: play(name, threads=3) for name in FRAMES} == FRAMES


@pytest.mark.parametrize("name", FRAMES)
def test_the_written_format_is_enough_to_decode_them(name):
    frames = decode_recording((GOLDEN / f"{name}.fsv").read_bytes())
    assert [note(*frame) for frame in frames] == FRAMES[name]
