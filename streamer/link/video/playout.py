"""From bundles to pictures: decodes what `Inbound` delivers, and hands each new frame on."""

from collections.abc import Callable, Iterable
from typing import Protocol

from codec import AgreedBase, CodecError, Frame
from codec.analysis.motion.detector import MotionDetector
from codec.bitstream.packet import read_header
from codec.open_decoder import OpenDecoder
from streamer.link.wire.bundle import Delivery
from streamer.link.wire.side_data import NO_SIDE_DATA, read_side, with_motion


class Sink(Protocol):
    """Where one camera's pictures go."""

    def write(self, frame: Frame, packet: bytes, decoder: OpenDecoder) -> None:
        """Called on the camera's own thread. While it blocks, the sender drops frames."""

    def close(self, ended: bool) -> None:
        """Called after the last write. `ended`: the sender said that its stream is over."""


class Playout:
    """`pictures` are those that a stream may start from. `keep` is given each checkpoint, and
    `observe` each delivery, just before it is decoded. A `detector` finds the motion that a sender
    does not tell of.
    """

    def __init__(
        self,
        decoder: OpenDecoder,
        sink: Sink,
        pictures: Iterable[AgreedBase | None] = (),
        keep: Callable[[Frame], None] = lambda frame: None,
        observe: Callable[[Delivery], None] = lambda delivery: None,
        detector: MotionDetector | None = None,
    ) -> None:
        self.frames = 0
        self.frame: Frame | None = None  # The newest.
        self.rejection = ""  # Why the last packet could not be decoded, if it could not.
        self._observe, self._detector, self._side = observe, detector, NO_SIDE_DATA
        self._decoder, self._sink, self._keep = decoder, sink, keep
        self._pictures = {picture.digest: picture for picture in pictures if picture}
        self._number: int | None = None

    def play(self, delivery: Delivery) -> bool:
        """Returns whether all of the bundle could be decoded."""
        self._observe(delivery)
        bundle = delivery.bundle
        for packet, side in bundle.frames():
            try:
                header = read_header(packet)
                if header.agreed is not None:
                    self._decoder.base = self._agreed_picture(header.agreed, header.oldest)
                frame = self._decoder.decode(packet)
                self._side = read_side(side, self._side, frame.timestamp)
            except (CodecError, MemoryError) as error:
                self.rejection = str(error) or "there is not enough memory"
                return False
            # After a rewind the sender may code a frame again that is already shown.
            again = self.frame is not None and frame.timestamp == self.frame.timestamp
            if not again or header.parent == self._number:
                self._sink.write(
                    with_motion(frame, self._side, self._detector), packet, self._decoder
                )
                self.frames += 1
            else:
                self._decoder.withhold()
            self._number, self.frame, self.rejection = header.number, frame, ""
        if bundle.checkpoint:
            self._keep(frame)
        return True

    def _agreed_picture(self, digest: bytes, oldest: int) -> AgreedBase | None:
        """A change of size starts from the picture that the sender last saw confirmed."""
        if digest not in self._pictures and self._decoder.holds(oldest):
            return AgreedBase(self._decoder.picture(oldest))
        return self._pictures.get(digest)
