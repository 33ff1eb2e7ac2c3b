"""The exception for failures that the user can act on."""


class StreamerError(Exception):
    """Its message is one line that names the cause. Commands print it with no traceback."""


class SilenceError(StreamerError, TimeoutError):
    """The other end has not answered in time."""


class RefusedError(Exception):
    """A receiver has no use for a camera that connects. The sender is shown the message."""


class UnreadableError(StreamerError):
    """The system cannot read a file now. That says nothing about what the file holds."""
