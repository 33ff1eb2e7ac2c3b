import threading

import pytest
from ends import PATIENCE

from streamer.errors import StreamerError
from streamer.runtime.backoff import Backoff
from streamer.runtime.threads import Task, Worker, describe, shut_down


def test_a_tasks_failure_reaches_its_owner_with_its_cause():
    told = []
    task = Task("test", lambda: {}["gone"], told.append)
    task.start()
    task.join(PATIENCE)
    assert [describe(error) for error in told] == ["unexpected KeyError('gone')"]
    with pytest.raises(KeyError):
        task.check()


def test_a_worker_outlives_a_failed_job_and_refuses_jobs_once_it_is_shut():
    worker = Worker("test")
    failed, after = worker.submit(divmod, 1, 0), worker.submit(divmod, 7, 2)
    assert after.result(PATIENCE) == (3, 1) and isinstance(failed.exception(), ZeroDivisionError)
    assert shut_down(worker, PATIENCE)
    with pytest.raises(StreamerError, match="test thread has been stopped"):
        worker.submit(list).result(0)


def test_a_stuck_worker_is_left_behind_and_its_waiting_jobs_are_cancelled():
    worker, release = Worker("test"), threading.Event()
    worker.submit(release.wait, PATIENCE)
    waiting = worker.submit(list)
    assert not shut_down(worker, 0.01) and waiting.cancelled()
    release.set()


def test_the_wait_doubles_up_to_its_limit_and_starts_again_after_a_success():
    backoff, waits = Backoff(2, 10), []
    for is_failure in [True] * 5 + [False, True]:
        if is_failure:
            backoff.fail(100)
            waits.append(backoff.retry_at - 100)
        else:
            backoff.reset()
    assert waits == [2, 4, 8, 10, 10, 2]
