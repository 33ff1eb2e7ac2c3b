"""The fractal video codec: pictures in, bytes out.

The names in `__all__` are public. Every submodule is internal.
"""

from codec.bitstream.agreed import AgreedBase
from codec.decoder import Decoder
from codec.encoder import Encoder
from codec.errors import CodecError, MissingStateError
from codec.frame import Frame, VideoFormat
from codec.self_check import check_build

__all__ = [
    "AgreedBase",
    "CodecError",
    "Decoder",
    "Encoder",
    "Frame",
    "MissingStateError",
    "VideoFormat",
]

check_build()
