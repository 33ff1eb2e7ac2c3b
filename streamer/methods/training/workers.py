"""Runs tasks side by side: on this machine's cores through joblib, or on a Dask cluster.

Both take tasks only as workers come free, and yield results in the order in which they finish.
"""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TypeVar

from streamer.errors import StreamerError
from streamer.runtime.extras import needs_extra

with needs_extra("train", "training"):
    import joblib

CONNECT_TIMEOUT = 10  # Seconds to wait for a scheduler, and then for its first worker.
TASKS_PER_THREAD = 2  # One at work, and one on its way.

Task = TypeVar("Task")
Result = TypeVar("Result")


def on_cores(
    function: Callable[[Task], Result], tasks: Iterable[Task], jobs: int | None
) -> Iterator[Result]:
    # An interruption cancels tasks on purpose.
    warnings.filterwarnings("ignore", r"\d+ tasks ", UserWarning, "joblib")
    pool = joblib.Parallel(
        jobs or -1, return_as="generator_unordered", batch_size=1, max_nbytes=None
    )
    yield from pool(map(joblib.delayed(function), tasks))


def on_cluster(
    function: Callable[[Task], Result], tasks: Iterable[Task], scheduler: str
) -> Iterator[Result]:
    """Not through joblib, which would leave a cluster of one thread idle and do the work here."""
    with needs_extra("cluster", "--scheduler"):
        import distributed

    for name in ("distributed", "distributed.client"):  # They log what they also raise.
        logging.getLogger(name).setLevel(logging.CRITICAL + 1)
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT)
    except (OSError, ValueError) as error:
        raise StreamerError(f"cannot reach a Dask scheduler at {scheduler}: {error}") from None
    with client:
        try:
            client.wait_for_workers(1, timeout=CONNECT_TIMEOUT)
            client.run(__import__, function.__module__)  # Or the first task would end a worker.
            futures = (client.submit(function, task, pure=False) for task in tasks)
            window = TASKS_PER_THREAD * sum(client.nthreads().values())
            running = distributed.as_completed(islice(futures, window))
            for future in running:
                yield future.result()
                running.update(islice(futures, 1))
        except TimeoutError:
            raise StreamerError(f"the Dask scheduler at {scheduler} has no workers") from None
        except Exception as error:  # Remote processes may raise anything.
            cause = str(error).strip().partition("\n")[0] or type(error).__name__
            raise StreamerError(
                f"the Dask cluster failed, or some of it lacks fractal-streamer: {cause}"
            ) from None
