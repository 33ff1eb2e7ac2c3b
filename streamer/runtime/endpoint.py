"""What keeps a `Sender` and a `Receiver` from failing in silence."""

import inspect
import os
import warnings

from streamer.errors import StreamerError
from streamer.runtime.closing import Closing


class Endpoint(Closing):
    _process: int | None = None  # The one that has its threads, once they run.

    @property
    def _is_inherited(self) -> bool:
        return self._process not in (None, os.getpid())

    def _check_process(self) -> None:
        if self._is_inherited:
            raise StreamerError(
                f"this {type(self).__name__} was inherited through fork, which does not copy its "
                "threads: make it in the process that uses it"
            )

    def __setattr__(self, name: str, value: object) -> None:
        """A subclass may use an option's name for its own ends, so this is no error."""
        kind = type(self)
        if (
            self._process is not None
            and kind.__base__ is Endpoint
            and not hasattr(kind, name)
            and name in inspect.signature(kind).parameters
        ):
            warnings.warn(
                f"setting {name} has no effect: give it when the {kind.__name__} is made",
                stacklevel=2,
            )
        super().__setattr__(name, value)
