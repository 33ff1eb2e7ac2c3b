"""The C++ kernels, built once for each instruction set. This is the one place that picks a build.

Setting STREAMER_PORTABLE=1 forces the portable one. Both give the same bytes.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from codec.native import _portable as kernels
else:
    kernels = import_module("codec.native._portable")
    if kernels.has_avx2() and os.environ.get("STREAMER_PORTABLE", "0") in ("", "0"):
        kernels = import_module("codec.native._avx2")

__all__ = ["kernels"]
