"""Where things are kept that only save time or bytes, and may be deleted."""

import os
from pathlib import Path

CACHE_VARIABLE = "STREAMER_CACHE"
_HOME_CACHE = os.path.expanduser("~/.cache")  # noqa: PTH111 - pathlib raises if there is no home.


def cache_folder() -> Path:
    if chosen := os.environ.get(CACHE_VARIABLE):
        return Path(chosen)
    return Path(os.environ.get("XDG_CACHE_HOME") or _HOME_CACHE, "fractal-streamer")
