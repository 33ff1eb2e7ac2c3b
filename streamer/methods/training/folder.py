"""The folder that holds a training run, and lets it go on after an interruption.

ledger.json        what the sample files hold. Bytes beyond its sizes are an unfinished write
samples/N.zst      class N's samples, as zstd frames with checksums
solutions/N.bin    class N's solved weights, removed when its samples change
NAME.adrc          the results

Only the results are public. The ledger's version covers all the rest.
"""

import fcntl
import json
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field
from pathlib import Path

import numpy as np
import zstandard

from codec.methods.adrc import CLASSES, NEIGHBOURS, OUTPUTS, Threshold
from streamer.errors import StreamerError
from streamer.methods.training.solver import SAMPLE_BYTES, Floats, Samples

VERSION = 1
LEDGER = "ledger.json"
READ_SAMPLES = 1 << 16
MAX_COUNT = 1 << 62  # Any number in the ledger fits a file offset, and NumPy's integers.
MAX_WINDOW_BYTES = 1 << 23  # Ours take 512 KiB. Left alone, zstd would grant a frame 128 MiB.
SOLUTION_BYTES = 2 * OUTPUTS * NEIGHBOURS * 8


class DamagedClassError(Exception):
    """A class's file does not hold the samples that were written to it."""


@dataclass
class Ledger:
    """Each list has an entry for each class."""

    threshold: Threshold
    sizes: list[int] = field(default_factory=lambda: [0] * CLASSES)
    counts: list[int] = field(default_factory=lambda: [0] * CLASSES)
    # By a video's SHA-256, the first position in it that a class has not seen.
    positions: dict[str, list[int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.threshold = Threshold(self.threshold)
        for column in (self.sizes, self.counts, *self.positions.values()):
            counts = (type(n) is int and 0 <= n < MAX_COUNT for n in column)
            if type(column) is not list or len(column) != CLASSES or not all(counts):
                raise ValueError("a list is not a count for each class")


def _draft(path: Path) -> Path:
    return path.with_suffix(".part")


def replace_file(path: Path, data: bytes) -> None:
    """Leaves the old content or the new, whenever it is interrupted."""
    draft = _draft(path)
    with draft.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    draft.replace(path)


class Folder:
    def __init__(self, path: Path, threshold: Threshold | None) -> None:
        self.path = path
        if (path / LEDGER).exists():
            self.ledger = self._read_ledger()
        elif any(other != _draft(path / LEDGER) for other in path.iterdir()):
            raise StreamerError(f"{path} holds other files: give a new or an empty folder")
        else:
            self.ledger = Ledger(threshold or Threshold.MEAN)
            self._commit()
        if threshold not in (None, self.ledger.threshold):
            raise StreamerError(f"{path} was begun with --threshold {self.ledger.threshold}")
        for name in ("samples", "solutions"):
            (path / name).mkdir(exist_ok=True)

    def _read_ledger(self) -> Ledger:
        path = self.path / LEDGER
        try:
            fields = json.loads(path.read_bytes())
            version = fields.pop("version")
            if type(version) is int and version > VERSION:
                raise StreamerError(f"{path} is of version {version}, which needs a newer streamer")
            if version != VERSION:
                raise ValueError("no such version")
            return Ledger(**fields)
        except (ValueError, TypeError, KeyError, AttributeError, RecursionError):
            raise StreamerError(f"{path} is damaged: train into a new folder") from None

    def _commit(self) -> None:
        text = json.dumps({"version": VERSION, **asdict(self.ledger)}, separators=(",", ":"))
        replace_file(self.path / LEDGER, text.encode())

    def _samples(self, index: int) -> Path:
        return self.path / "samples" / f"{index:03}.zst"

    def _solution(self, index: int) -> Path:
        return self.path / "solutions" / f"{index:03}.bin"

    def append(self, batch: Mapping[int, Samples], video: str, positions: list[int]) -> None:
        """Add samples to their classes, and note how far into `video` each class now is."""
        compressor = zstandard.ZstdCompressor(level=1, write_checksum=True)
        for index, samples in batch.items():
            self._solution(index).unlink(missing_ok=True)
            with self._samples(index).open("ab") as file:
                file.truncate(self.ledger.sizes[index])
                self.ledger.sizes[index] += file.write(compressor.compress(samples.tobytes()))
            self.ledger.counts[index] += len(samples)
        self.ledger.positions[video] = positions
        self._commit()

    def forget(self, classes: Iterable[int]) -> None:
        ledger = self.ledger
        for index in classes:
            self._solution(index).unlink(missing_ok=True)
            for column in (ledger.sizes, ledger.counts, *ledger.positions.values()):
                column[index] = 0
        self._commit()

    def read_samples(self, index: int, limit: int) -> Samples:
        """A class's samples, thinned evenly to `limit` at most."""
        count, seen = self.ledger.counts[index], 0
        parts = [np.empty((0, SAMPLE_BYTES), np.uint8)]
        if count == 0:
            return parts[0]
        stride = -(-count // limit)
        try:
            with self._samples(index).open("r+b") as file:
                if file.seek(0, os.SEEK_END) < self.ledger.sizes[index]:
                    raise DamagedClassError
                file.truncate(self.ledger.sizes[index])
                file.seek(0)
                decompressor = zstandard.ZstdDecompressor(max_window_size=MAX_WINDOW_BYTES)
                reader = decompressor.stream_reader(file, read_across_frames=True)
                while seen <= count and (data := reader.read(READ_SAMPLES * SAMPLE_BYTES)):
                    samples = np.frombuffer(data, np.uint8).reshape(-1, SAMPLE_BYTES)
                    parts.append(samples[-seen % stride :: stride].copy())
                    seen += len(samples)
        except (FileNotFoundError, ValueError, zstandard.ZstdError):
            raise DamagedClassError from None
        if seen != count:  # The reader takes a frame that is cut short for the end of the file.
            raise DamagedClassError
        return np.concatenate(parts)

    def write_solution(self, index: int, solution: Floats) -> None:
        self._solution(index).write_bytes(zlib.compress(solution.astype("<f8").tobytes()))

    def read_solution(self, index: int) -> Floats | None:
        """None if there is none, or if it is damaged."""
        inflater = zlib.decompressobj()
        try:
            with self._solution(index).open("rb") as file:
                data = inflater.decompress(file.read(2 * SOLUTION_BYTES), SOLUTION_BYTES + 1)
            solution = np.frombuffer(data, "<f8").reshape(2, OUTPUTS, NEIGHBOURS)
        except (OSError, ValueError, zlib.error):
            return None
        return solution if inflater.eof and np.isfinite(solution).all() else None


@contextmanager
def open_folder(path: Path, threshold: Threshold | None = None) -> Iterator[Folder]:
    """Begin a run or take one up, and keep any other process out of it meanwhile."""
    if path.exists() and not path.is_dir():
        raise StreamerError(f"{path} is not a folder")
    try:
        path.mkdir(parents=True, exist_ok=True)
        lock = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            yield Folder(path, threshold)
        finally:
            os.close(lock)
    except BlockingIOError:
        raise StreamerError(f"{path} is in use by another training run") from None
    except OSError as error:
        raise StreamerError(f"cannot train in {path}: {error.strerror or error}") from None
