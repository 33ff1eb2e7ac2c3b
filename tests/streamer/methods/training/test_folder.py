"""A training folder's stored bytes. If a test here fails, mend the code."""

import json

import numpy as np
import pytest

from codec.methods.adrc import Threshold
from streamer.errors import StreamerError
from streamer.methods.training.collecting import collect
from streamer.methods.training.folder import DamagedClassError, open_folder

SAMPLES = bytes.fromhex(
    "28b52ffd240d690000000102030405060708090a0b0ca8239777"
    "28b52ffd240d6900000d0e0f10111213141516171819ad9fe0e8"
)
SOLUTION = bytes.fromhex("789c6360180583175cb0a7b50d00697f0110")
EXPECTED = np.arange(26).reshape(2, 13).tolist()


def store(path, samples=SAMPLES, version=1):
    """Class 1 has two samples and a solution, from a video that was read to its end."""
    ledger = {
        "version": version,
        "threshold": "midrange",
        "sizes": [0, len(samples)] + [0] * 510,
        "counts": [0, 2] + [0] * 510,
        "positions": {"ab" * 32: [0] + [9007199254740991] * 511},
    }
    (path / "ledger.json").write_text(json.dumps(ledger))
    for name, data in (("samples/001.zst", samples), ("solutions/001.bin", SOLUTION)):
        (path / name).parent.mkdir(exist_ok=True)
        (path / name).write_bytes(data)


def test_a_stored_folder_is_taken_up(tmp_path):
    store(tmp_path)
    with open_folder(tmp_path) as folder:
        collect(folder, "ab" * 32, map(pytest.fail, ["the video is read again"]), range(1, 512))
        assert folder.ledger.threshold is Threshold.MIDRANGE
        assert folder.read_samples(1, 10).tolist() == EXPECTED
        solution = folder.read_solution(1)
    assert solution[1, 2, 3] == abs(solution).sum() == 0.25


def test_a_later_version_is_refused_and_left_alone(tmp_path):
    def contents():
        return {path: path.read_bytes() for path in tmp_path.rglob("*.*")}

    store(tmp_path, version=2)
    before = contents()
    with pytest.raises(StreamerError, match="2, which needs a newer"), open_folder(tmp_path):
        pass
    assert contents() == before


def test_a_run_that_died_in_its_first_write_can_begin_again(tmp_path):
    (tmp_path / "ledger.part").write_bytes(b'{"vers')
    with open_folder(tmp_path) as folder:
        assert not any(folder.ledger.counts)


def test_no_flipped_bit_or_cut_gives_wrong_samples(tmp_path):
    store(tmp_path)
    size, whole = len(SAMPLES), int.from_bytes(SAMPLES)
    flips = [(whole ^ 1 << bit).to_bytes(size) for bit in range(8 * size)]
    with open_folder(tmp_path) as folder:
        for damaged in (*flips, *(SAMPLES[:end] for end in range(size))):
            (tmp_path / "samples/001.zst").write_bytes(damaged)
            try:
                assert folder.read_samples(1, 10).tolist() == EXPECTED
            except DamagedClassError:
                continue
            assert len(damaged) == size


def test_a_frame_cannot_ask_for_a_large_window(tmp_path):
    def frame(window_log):
        block = (26 << 3 | 1).to_bytes(3, "little") + bytes(range(26))
        return bytes.fromhex("28b52ffd00") + bytes([window_log - 10 << 3]) + block

    store(tmp_path, frame(19))
    with open_folder(tmp_path) as folder:
        assert folder.read_samples(1, 10).tolist() == EXPECTED
        store(tmp_path, frame(27))
        with pytest.raises(DamagedClassError):
            folder.read_samples(1, 10)


def test_a_file_that_cannot_be_opened_is_not_called_damaged(tmp_path):
    store(tmp_path)
    (tmp_path / "samples/001.zst").unlink()
    (tmp_path / "samples/001.zst").mkdir()
    with pytest.raises(StreamerError, match="Is a directory"), open_folder(tmp_path) as folder:
        folder.read_samples(1, 10)
