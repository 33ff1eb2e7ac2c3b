"""The exceptions that bytes from outside can cause."""


class CodecError(Exception):
    """A packet or snapshot cannot be decoded. The decoder is left as it was."""


class MissingStateError(CodecError):
    """A packet builds on a state that the decoder does not hold."""
