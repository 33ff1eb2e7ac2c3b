"""`streamer.ReceivedFrame`: a picture as a program gets it."""

from datetime import datetime
from fractions import Fraction
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from codec import Frame
from codec.analysis.masks import grown
from codec.bitstream.header import CELL, MICROSECONDS
from codec.colour import to_array, to_grey
from codec.methods.adrc import Weights, restore_size
from streamer.link.wire.side_data import MAX_METADATA_BYTES, read_mask, side_of
from streamer.media.timeline import date_of
from streamer.runtime.json_values import read_json

if TYPE_CHECKING:
    import av


class ReceivedFrame:
    """From a Receiver or a Recording. Each conversion gives a picture of the caller's own."""

    name: str
    """The camera's. It is text from the network: do not trust it in a path or a page."""
    timestamp: float
    """Seconds, as the sender gave them."""

    def __init__(self, name: str, coded: Frame, cells: NDArray[np.bool_], weights: Weights) -> None:
        self.name, self.timestamp = name, coded.timestamp
        self._coded, self._cells, self._weights = coded, cells, weights

    def __repr__(self) -> str:
        return f"<ReceivedFrame of {self.name!r} at {self.timestamp:.3f} s>"

    @cached_property
    def changed(self) -> NDArray[np.bool_]:
        """A mask as large as the picture. Where it is False, the picture is exactly as in the last
        frame that was read from this camera, however many were passed over in between."""
        cells, side = self._cells, CELL
        if self._frame is not self._coded:  # Doubling reads a little way into the next cell.
            cells, side = grown(cells), 2 * CELL
        return cells.repeat(side, 0).repeat(side, 1)[: self._frame.height, : self._frame.width]

    @cached_property
    def motion(self) -> NDArray[np.bool_]:
        """A mask as large as the picture, of the things that really move in this frame."""
        width, height = self._coded.format.display_size or (0, 0)
        if [(width + 1) // 2, (height + 1) // 2] != [self._coded.width, self._coded.height]:
            width, height = self._coded.width, self._coded.height
        if (cells := read_mask(side_of(self._coded).motion or b"")) is None:
            return np.zeros((height, width), np.bool_)
        for axis, side in enumerate((height, width)):  # The mask may be of another size.
            places = np.arange(count := -(-side // CELL)) * cells.shape[axis] // count
            cells = cells.take(places, axis).repeat(CELL, axis)
        return cells[:height, :width]

    @cached_property
    def metadata(self) -> Any:
        """The JSON value that was sent with this very frame, or None. Do not trust it."""
        try:
            return read_json(side_of(self._coded).metadata or b"null", MAX_METADATA_BYTES)
        except ValueError:
            return None

    @property
    def date(self) -> datetime | None:
        """When it was taken, by the camera's clock. None for a file that is sent as if live."""
        return date_of(self._coded)

    def bgr(self) -> NDArray[np.uint8]:
        """Of shape (height, width, 3), as OpenCV takes it."""
        return to_array(self._frame, "bgr")

    def rgb(self) -> NDArray[np.uint8]:
        return to_array(self._frame, "rgb")

    def grey(self) -> NDArray[np.uint8]:
        return to_grey(self._frame)

    def to_av(self) -> "av.VideoFrame":
        """In yuv420p, with its time and its colour tags."""
        from streamer.media.pictures import to_av

        picture, format = to_av(self._frame), self._frame.format
        picture.pts, picture.time_base = (
            round(self.timestamp * MICROSECONDS),
            Fraction(1, MICROSECONDS),
        )
        picture.colorspace = format.matrix
        picture.color_primaries, picture.color_trc = format.primaries, format.transfer
        return picture

    @cached_property
    def _frame(self) -> Frame:
        return restore_size(self._coded, self._weights)
