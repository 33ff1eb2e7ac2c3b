"""Stage one: halve every frame, and sort its windows into one file for each class."""

import hashlib
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from codec.frame import Frame, Plane
from codec.methods.adrc import CLASSES, Threshold, classify, halve
from streamer.errors import StreamerError
from streamer.methods.training.folder import Folder
from streamer.methods.training.solver import SAMPLE_BYTES, TAPS, Samples

BATCH_SAMPLES = 1 << 21  # Held in memory, and the most work that an interruption loses.
VIEWS = 8  # Of each frame, when training is augmented.
FINISHED = 2**53 - 1  # The position in a video that has been read to its end.


def fingerprint(path: Path) -> str:
    """Names a video by its content, so that one which was moved is still not taken twice."""
    try:
        if path.exists() and not path.is_file():
            raise StreamerError(f"cannot train on {path}: it is not a regular file")
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise StreamerError(f"cannot read {path}: {error.strerror}") from None


def samples_of(plane: Plane, threshold: Threshold) -> tuple[NDArray[np.uint16], Samples]:
    """The class and the sample of each window that lies wholly inside the halved plane."""
    rows, columns = plane.shape[0] // 2, plane.shape[1] // 2
    if min(rows, columns) < 3:
        return np.empty(0, np.uint16), np.empty((0, SAMPLE_BYTES), np.uint8)
    plane = plane[: 2 * rows, : 2 * columns]
    half = halve(plane)
    windows = sliding_window_view(half, (3, 3)).reshape(-1, TAPS)
    truth = plane.reshape(rows, 2, columns, 2).swapaxes(1, 2)[1:-1, 1:-1].reshape(len(windows), -1)
    return classify(half, threshold)[1:-1, 1:-1].ravel(), np.hstack([windows, truth])


def _views(frames: Iterable[Frame], every: int, augment: bool) -> Iterator[tuple[int, Plane]]:
    """Luma planes with their positions in the video.

    A frame's views are the eight symmetries of a square. They also differ in where the halving's
    grid falls, and half of them are negatives.
    """
    for index, frame in islice(enumerate(frames), 0, None, every):
        for view in range(VIEWS if augment else 1):
            plane = np.rot90(frame.y.T if view & 4 else frame.y, view)[view & 1 :, view >> 1 & 1 :]
            yield index * VIEWS + view, ~plane if view.bit_count() % 2 else plane


def _by_class(batch: list[tuple[NDArray[np.uint16], Samples]]) -> dict[int, Samples]:
    if not batch:
        return {}
    classes, samples = (np.concatenate(column) for column in zip(*batch, strict=True))
    ends = np.bincount(classes, minlength=CLASSES).cumsum()
    groups = np.split(samples[np.argsort(classes, kind="stable")], ends[:-1])
    return {index: group for index, group in enumerate(groups) if len(group)}


def collect(
    folder: Folder,
    video: str,
    frames: Iterable[Frame],
    classes: Collection[int],
    *,
    every: int = 1,
    augment: bool = False,
) -> None:
    """Give `classes` the luma samples that they lack from every `every`th frame of a video."""
    positions = np.array(folder.ledger.positions.get(video, [0] * CLASSES))
    chosen = np.isin(np.arange(CLASSES), list(classes))
    if (positions[chosen] == FINISHED).all():
        return
    batch: list[tuple[NDArray[np.uint16], Samples]] = []
    held = 0

    def commit(position: int) -> None:
        reached = np.where(chosen, np.maximum(positions, position), positions)
        folder.append(_by_class(batch), video, reached.tolist())
        batch.clear()

    for position, plane in _views(frames, every, augment):
        if not (wanted := chosen & (positions <= position)).any():
            continue
        found, samples = samples_of(plane, folder.ledger.threshold)
        kept = wanted[found]
        batch.append((found[kept], samples[kept]))
        if (held := held + len(found)) >= BATCH_SAMPLES:
            commit(position + 1)
            held = 0
    commit(FINISHED)
