"""The decoder: one packet in, one frame out."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import NDArray

from codec.bitstream.agreed import AgreedBase, agreed_state
from codec.bitstream.header import MICROSECONDS, StreamHeader
from codec.bitstream.packet import PacketHeader, check_holds, unpack
from codec.bitstream.picture import Workspace
from codec.bitstream.report import PacketReport, make_report
from codec.bitstream.state import History, State
from codec.errors import CodecError, MissingStateError
from codec.frame import MAX_SECONDS, Frame, check_type
from codec.native import kernels
from codec.reconstruction.base import BaseCoding
from codec.reconstruction.difference import DifferenceCoding
from codec.reconstruction.stages import Coding


class Decoder:
    """Decodes the packets of any preset, in the order they were made.

    `base` is the agreed picture, for streams that start from one.
    """

    def __init__(self, threads: int = 1, *, base: AgreedBase | None = None) -> None:
        if base is not None:
            check_type("base", base, AgreedBase)
        self._agreed = base
        self._work = Workspace((1, 1), threads)
        self._history = History()
        self._abandoned: list[State] = []
        self._all_new = self._follows_gap = False
        self._report: Callable[[], PacketReport] | None = None

    def decode(self, packet: bytes) -> Frame:
        """Return the packet's frame, in arrays of its own.

        Raises MissingStateError if the packet builds on a state that is not held, and CodecError
        if it is damaged. Either way the decoder stays as it was.
        """
        return self._advance(packet).frame()

    def _advance(self, packet: bytes, is_checked: bool = True) -> State:
        packet = packet if type(packet) is bytes else bytes(memoryview(packet))
        header, payload = unpack(packet)
        abandoned = [] if header.parent is None else self._history.rewind(header.parent)
        reader = kernels.Reader(payload)
        try:
            coding = self._read(header, reader)
        except OverflowError:  # The reader ran out.
            self._history.resume(abandoned)
            raise CodecError(f"packet {header.number} is cut short, or damaged") from None
        digest, seconds = coding.digest(), coding.time(header) / MICROSECONDS
        if (is_checked and not check_holds(packet, digest)) or abs(seconds) >= MAX_SECONDS:
            self._history.resume(abandoned)
            raise CodecError(f"packet {header.number} is damaged, or belongs to another stream")
        advance = coding.finish(header, digest)
        state, blocks = advance.state, coding.blocks
        self._history.add(advance, header.oldest)
        self._abandoned = [link.advance.state for link in abandoned]
        self._all_new = header.parent is None or self._follows_gap
        self._follows_gap = False
        is_base = header.parent is None and header.agreed is None
        self._report = partial(make_report, state.stream, is_base, len(packet), blocks, reader)
        return state

    @property
    def changed(self) -> NDArray[np.bool_]:
        """For each 16x16 cell of the last frame, whether it may differ from the frame before."""
        state, abandoned = self._newest(), self._abandoned
        changed = state.changed.copy()
        for other in abandoned:  # They were shown, and their changes have been taken back.
            if other.base is not state.base:
                return np.ones_like(changed)
            changed |= other.changed
        return changed | self._all_new

    def _newest(self) -> State:
        if self._history.state is None:
            raise MissingStateError("nothing has been decoded yet")
        return self._history.state

    def _read(self, header: PacketHeader, reader: kernels.Reader) -> Coding:
        if header.stream is not None and header.agreed is None:
            base = BaseCoding(header.stream, header.step or 0, self._workspace(header.stream))
            base.read(reader)
            return base
        parent = self._history.state
        if header.stream is not None:
            if self._agreed is None or self._agreed.digest != header.agreed:
                raise MissingStateError("the stream starts from an agreed base that is not held")
            parent = agreed_state(self._agreed, header.stream)
        assert parent is not None
        frame = DifferenceCoding(parent, header.step or 0, self._workspace(parent.stream))
        if not header.unchanged:
            frame.read(reader)
        return frame

    def _workspace(self, stream: StreamHeader) -> Workspace:
        if stream.cells != self._work.size:
            self._work = Workspace(stream.cells, self._work.threads)
        return self._work
