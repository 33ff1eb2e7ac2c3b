"""An event loop on a thread of its own, so that the link's callers need none."""

import asyncio
import threading
from collections.abc import Callable, Coroutine
from concurrent.futures import Future
from contextlib import suppress


class Background:
    """Runs one coroutine once started. `outcome` resolves after its loop has closed."""

    def __init__(self, main: Callable[[], Coroutine[None, None, None]], name: str) -> None:
        self.outcome: Future[None] = Future()
        self._main = main
        self._loop: asyncio.AbstractEventLoop | None = None
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._loop = asyncio.new_event_loop()
        self._thread.start()

    def call(self, function: Callable[[], object]) -> None:
        """Run a function on the loop, soon. Does nothing unless the coroutine is running."""
        with suppress(RuntimeError):
            if self._loop:
                self._loop.call_soon_threadsafe(function)

    def check(self) -> None:
        """Raise what the coroutine raised, if it has."""
        if self.outcome.done():
            self.outcome.result()

    def join(self) -> None:
        self._thread.join()

    def _run(self) -> None:
        loop = self._loop
        assert loop is not None
        try:
            with asyncio.Runner(loop_factory=lambda: loop) as runner:
                runner.run(self._main())
        except BaseException as error:
            self.outcome.set_exception(error)
        else:
            self.outcome.set_result(None)
