"""Turns a camera's newest shot into bytes for browsers, once for all of them."""

import asyncio
from enum import StrEnum
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from codec import Frame
from codec.bitstream.header import CELL
from codec.bitstream.report import MODES
from codec.frame import same_pixels
from codec.methods.adrc import Weights
from streamer.runtime.threads import Worker
from streamer.viewer.feed import Feed, Shot
from streamer.viewer.jpeg import LIVE_QUANTISER, STILL_QUANTISER, JpegCoder, square_size

WIDTHS = (640, 1280, 1920)  # Few, so that pages of different sizes share pictures.
# The kind of mark for each block mode. The mean counts as background, and an average as motion.
KINDS = np.array([0, 1, 2, 3, 2, 1, 1])
CHANGED = 4  # The kind that follows those.


class Layer(StrEnum):
    PICTURE = "picture"
    BASE = "base"


class Overlay(StrEnum):
    NONE = "none"
    MODES = "modes"
    CHANGES = "changes"


class View(NamedTuple):
    """How a page shows a camera. With no `width` it is a still: full size, and finely coded."""

    layer: Layer
    overlay: Overlay = Overlay.NONE
    width: int | None = None


class Rendering(NamedTuple):
    shot: Shot
    jpeg: bytes
    marks: bytes  # Squares of the coded picture, each four uint16: x, y, side and kind.


def _marks(shot: Shot, overlay: Overlay) -> bytes:
    if overlay is Overlay.CHANGES:
        rows, columns = np.nonzero(shot.changed)
        squares = np.column_stack(np.broadcast_arrays(columns * CELL, rows * CELL, CELL, CHANGED))
    elif overlay is Overlay.MODES and shot.mode_map is not None:
        squares = shot.mode_map[shot.mode_map[:, -1] != MODES.index("zero")]
        squares[:, -1] = KINDS[squares[:, -1]]
    else:
        return b""
    return squares.astype("<u2").tobytes()


class _Print(NamedTuple):
    coder: JpegCoder
    frame: Frame
    jpeg: bytes


class Renderer:
    """Works on one thread, so any number of pages leave the other cores to the cameras."""

    def __init__(self, weights: Weights | None) -> None:
        self._weights = weights
        self._worker = Worker("viewer-pictures")
        self._prints: WeakKeyDictionary[Feed, dict[tuple[Layer, int | None], _Print]]
        self._prints = WeakKeyDictionary()

    def render(self, feed: Feed, view: View) -> asyncio.Future[Rendering]:
        """Of the shot that is newest when its turn comes. The feed must have one."""
        return asyncio.get_running_loop().run_in_executor(self._worker, self._render, feed, view)

    def close(self) -> None:
        self._worker.shutdown(cancel_futures=True)

    def _render(self, feed: Feed, view: View) -> Rendering:
        shot = feed.shot
        assert shot is not None
        frame = shot.base if view.layer is Layer.BASE else shot.picture
        width, quantiser = None, STILL_QUANTISER
        if view.width is not None:
            needed = min(view.width, square_size(frame)[0])
            width, quantiser = next((w for w in WIDTHS if w >= needed), WIDTHS[-1]), LIVE_QUANTISER
        prints, key = self._prints.setdefault(feed, {}), (view.layer, width)
        last = prints.get(key)
        coder = last.coder if last else JpegCoder(quantiser, self._weights)
        # Pixels are compared, since the masks miss what a frame coded twice has changed.
        if last and last.frame.format == frame.format and same_pixels(last.frame, frame):
            jpeg = last.jpeg
        else:
            jpeg = coder.code(frame, square_size(frame, width))
        prints[key] = _Print(coder, frame, jpeg)
        return Rendering(shot, jpeg, _marks(shot, view.overlay))
