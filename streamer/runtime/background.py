"""An event loop on a thread of its own, so that its callers need none."""

import asyncio
from collections.abc import Callable, Coroutine
from contextlib import suppress

from streamer.runtime.threads import Task


class Background(Task):
    """Runs one coroutine once started. `outcome` resolves after its loop has closed.

    A failure in a function given to `call` ends the coroutine, and becomes the outcome.
    """

    def __init__(self, main: Callable[[], Coroutine[None, None, None]], name: str) -> None:
        super().__init__(name, self._run)
        self._main = main
        self._loop: asyncio.AbstractEventLoop | None = None
        self._failure: Exception | None = None

    def start(self) -> None:
        self._loop = asyncio.new_event_loop()
        super().start()

    def call(self, function: Callable[[], object]) -> None:
        """Run a function on the loop, soon. Does nothing unless the coroutine is running."""
        with suppress(RuntimeError):
            if self._loop:
                self._loop.call_soon_threadsafe(self._guarded, function)

    def _guarded(self, function: Callable[[], object]) -> None:
        try:
            function()
        except Exception as error:  # The loop would only log it, and go on without the function.
            self._failure = self._failure or error
            for task in asyncio.all_tasks(self._loop):
                task.cancel()

    def _run(self) -> None:
        loop = self._loop
        assert loop is not None
        try:
            with asyncio.Runner(loop_factory=lambda: loop) as runner:
                runner.run(self._main())
        except asyncio.CancelledError:
            if self._failure is None:
                raise
        if self._failure:
            raise self._failure
