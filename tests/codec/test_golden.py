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


def test_none_is_missing():
    planned = runpy.run_path(str(GOLDEN.parents[2] / "scripts" / "make-golden"))["STREAMS"]
    assert set(planned) == set(FRAMES) == {path.stem for path in GOLDEN.glob("*.fsv")}


def test_each_build_decodes_them(kernels):
    portable = str(int(kernels.__name__.endswith("_portable")))
    printed = subprocess.check_output(
        [sys.executable, golden_frames.__file__],
        env={**os.environ, "STREAMER_PORTABLE": portable},
        timeout=60,
    )
    assert json.loads(printed) == [kernels.__name__, FRAMES]


def test_threads_change_nothing():
    assert {name: play(name, threads=3) for name in FRAMES} == FRAMES


@pytest.mark.parametrize("name", FRAMES)
def test_the_written_format_is_enough_to_decode_them(name):
    frames = decode_recording((GOLDEN / f"{name}.fsv").read_bytes())
    assert [note(*frame) for frame in frames] == FRAMES[name]
