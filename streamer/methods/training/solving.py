"""Stage two: solve each class from its own file, and gather the solutions into weights files."""

from collections.abc import Iterable, Iterator

import numpy as np

from codec.methods.adrc import CLASSES, Weights
from streamer.methods.training.folder import DamagedClassError, Folder, replace_file
from streamer.methods.training.solver import BICUBIC, Floats, Samples, solve
from streamer.methods.training.workers import on_cluster, on_cores

MAX_SAMPLES = 200_000  # Of one class: ample for 32 weights, and it bounds a worker's memory.
SSIM_WEIGHTS = "ssim.adrc"
RESULTS = ("least-squares.adrc", SSIM_WEIGHTS)  # In the order of a solution.


def _read_class(folder: Folder, index: int) -> tuple[int, Samples | None]:
    try:
        return index, folder.read_samples(index, MAX_SAMPLES)
    except DamagedClassError:
        return index, None


def _solve_class(task: tuple[int, Samples | None]) -> tuple[int, Floats | None]:
    index, samples = task
    return index, None if samples is None else solve(samples)


def solve_classes(
    folder: Folder, classes: Iterable[int], jobs: int | None, scheduler: str | None
) -> Iterator[tuple[int, bool]]:
    """Store each class's solution as it comes, and yield the class and whether its file is sound.

    Samples travel with their task, so workers need not see the folder.
    """
    tasks = (_read_class(folder, index) for index in classes)
    if scheduler is None:
        results = on_cores(_solve_class, tasks, jobs)
    else:
        results = on_cluster(_solve_class, tasks, scheduler)
    for index, solution in results:
        if solution is not None:
            folder.write_solution(index, solution)
        yield index, solution is not None


def write_weights(folder: Folder) -> None:
    """A class that has no solution takes the bicubic weights."""
    tables = np.tile(BICUBIC, (len(RESULTS), CLASSES, 1, 1))
    for index in range(CLASSES):
        if (solution := folder.read_solution(index)) is not None:
            tables[:, index] = solution
    for name, table in zip(RESULTS, tables, strict=True):
        replace_file(folder.path / name, Weights.rounded(table, folder.ledger.threshold).pack())
