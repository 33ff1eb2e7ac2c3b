"""Where things are kept that must outlast a restart."""

import os
from pathlib import Path

from streamer.runtime.cache import CACHE_VARIABLE

STATE_VARIABLE = "STREAMER_STATE"


def state_folder() -> Path:
    if chosen := os.environ.get(STATE_VARIABLE) or os.environ.get(CACHE_VARIABLE):
        return Path(chosen)
    home = os.path.expanduser("~/.local/state")  # noqa: PTH111 - pathlib raises if there is no home.
    return Path(os.environ.get("XDG_STATE_HOME") or home, "fractal-streamer")
