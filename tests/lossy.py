"""A stream as a receiver's outlets get it over a link that loses packets."""

from codec.bitstream.packet import read_header
from codec.open_decoder import OpenDecoder
from codec.rewinding import RewindingEncoder


def with_losses(frames, every=7, lag=3):
    """Confirmations come `lag` frames late, and one packet in `every` is lost."""
    encoder, decoder, unconfirmed = RewindingEncoder(), OpenDecoder(), []
    for count, frame in enumerate(frames, 1):
        packet = encoder.encode(frame)
        if count % every == 0:
            encoder.rewind()
            unconfirmed.clear()
            continue
        yield decoder.decode(packet), packet, decoder
        unconfirmed.append(read_header(packet).number)
        if len(unconfirmed) > lag:
            encoder.confirm(unconfirmed.pop(0))
