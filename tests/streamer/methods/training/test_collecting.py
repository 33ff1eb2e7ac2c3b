import tracemalloc

import numpy as np
import pytest

from codec import Frame
from codec.methods.adrc import Threshold
from streamer.errors import StreamerError
from streamer.methods.training import collecting
from streamer.methods.training.collecting import collect, samples_of
from streamer.methods.training.folder import DamagedClassError, open_folder

CLASSES = range(1, 40)


def frames(count, side=64):
    random, chroma = np.random.default_rng(0), np.zeros((side // 2, side // 2), np.uint8)
    for _ in range(count):
        yield Frame(random.integers(0, 256, (side, side), np.uint8), chroma, chroma)


def contents(folder, limit=10**9):
    return [folder.read_samples(index, limit).tolist() for index in CLASSES]


def test_a_sample_worked_on_paper():
    plane = np.kron(np.arange(10, 100, 10).reshape(3, 3), np.ones((2, 2))).astype(np.uint8)
    plane[2:4, 2:4] = [[47, 49], [51, 53]]
    classes, samples = samples_of(np.pad(plane, (0, 1)), Threshold.MEAN)
    assert classes.tolist() == [0b111_100_000]
    assert samples.tolist() == [[10, 20, 30, 40, 50, 60, 70, 80, 90, 47, 49, 51, 53]]


@pytest.mark.parametrize("options", [{}, {"every": 2}, {"augment": True}])
def test_an_interrupted_run_ends_with_the_samples_of_a_whole_one(tmp_path, monkeypatch, options):
    monkeypatch.setattr(collecting, "BATCH_SAMPLES", 2500)

    def interrupted():
        yield from frames(7)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt), open_folder(tmp_path / "cut") as folder:
        collect(folder, "video", interrupted(), CLASSES, **options)
    for path in (tmp_path / "cut/samples").iterdir():
        path.write_bytes(path.read_bytes() + b"half a write")
    with open_folder(tmp_path / "cut") as resumed, open_folder(tmp_path / "whole") as whole:
        before = sum(resumed.ledger.counts)
        for folder in (resumed, whole, whole):
            collect(folder, "video", frames(12), CLASSES, **options)
        assert 0 < before < sum(resumed.ledger.counts)
        assert contents(resumed) == contents(whole)


def test_memory_does_not_grow_with_the_video(tmp_path, monkeypatch):
    monkeypatch.setattr(collecting, "BATCH_SAMPLES", 30_000)
    peaks = []
    for run, count in enumerate((4, 24, 24)):
        with open_folder(tmp_path / str(run)) as folder:
            tracemalloc.start()
            collect(folder, "video", frames(count, 256), range(1, 512))
            peaks.append(tracemalloc.get_traced_memory()[1])
            tracemalloc.stop()
    # The interpreter may grow a table of its own during any one run.
    assert min(peaks[1:]) < 1.3 * peaks[0]


def test_a_large_class_is_thinned_evenly(tmp_path, monkeypatch):
    monkeypatch.setattr("streamer.methods.training.folder.READ_SAMPLES", 7)
    samples = np.arange(100, dtype=np.uint8).repeat(13).reshape(100, 13)
    with open_folder(tmp_path) as folder:
        for part in (samples[:33], samples[33:]):
            folder.append({5: part}, "video", [0] * 512)
        assert np.array_equal(folder.read_samples(5, 40), samples[::3])


@pytest.mark.parametrize(
    "spoil", [lambda d: d[:-1], lambda d: b"", lambda d: d[:30] + bytes([d[30] ^ 4]) + d[31:]]
)
def test_damage_to_a_class_file_is_noticed(tmp_path, spoil):
    with open_folder(tmp_path) as folder:
        collect(folder, "video", frames(8), CLASSES)
        path = tmp_path / "samples/031.zst"
        path.write_bytes(spoil(path.read_bytes()))
        with pytest.raises(DamagedClassError):
            folder.read_samples(31, 1000)


def test_two_runs_cannot_share_a_folder(tmp_path):
    with open_folder(tmp_path), pytest.raises(StreamerError, match="in use"), open_folder(tmp_path):
        pass
