"""A sketch: a state whose pictures are only approximate, at a tenth of a snapshot's size.

What a packet's bits mean does not depend on any pixel. So a decoder can go on from a sketch, and
its pictures then differ from the true ones by about the sketch's own error. It is for seeking.
"""

from dataclasses import replace

import numpy as np

from codec.bitstream.fields import Cursor, pack_unsigned
from codec.bitstream.header import CELL
from codec.bitstream.packet import read_header
from codec.bitstream.picture import blank_picture, load_frame, to_frame
from codec.bitstream.snapshot import read_snapshot, write_snapshot
from codec.bitstream.state import State
from codec.decoder import Decoder
from codec.encoder import Encoder
from codec.errors import CodecError

QUALITY = 45


def write_sketch(state: State) -> bytes:
    """A snapshot with blank pictures, and then the pictures as a stream of their own."""
    stream, encoder = state.stream, Encoder(QUALITY, "fast")
    whole = replace(stream, width=CELL * stream.cells[1], height=CELL * stream.cells[0])
    blank = blank_picture(stream.cells)
    mean = None if state.mean is None else blank
    parts = [write_snapshot(state._replace(picture=blank, base=blank, mean=mean))]
    parts += (encoder.encode(to_frame(each, whole, 0)) for each in state.pictures)
    return b"".join(pack_unsigned(len(part)) + part for part in parts)


def read_sketch(sketch: bytes) -> State:
    cursor, decoder = Cursor(sketch), Decoder()
    state = read_snapshot(cursor.take(cursor.unsigned()))
    size = np.multiply(state.stream.cells, CELL).tolist()
    for picture in state.pictures:
        packet = cursor.take(cursor.unsigned())
        if (stream := read_header(packet).stream) and [stream.height, stream.width] != size:
            raise CodecError("the sketch is damaged")
        load_frame(decoder.decode(packet), picture)
    return state
