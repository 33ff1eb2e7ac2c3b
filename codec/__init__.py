"""The fractal video codec: pictures in, bytes out.

The names in `__all__` are public. Every submodule is internal.
"""

from codec.errors import CodecError, MissingStateError
from codec.frame import Frame, VideoFormat

__all__ = ["CodecError", "Frame", "MissingStateError", "VideoFormat"]
