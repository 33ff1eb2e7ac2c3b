from dataclasses import replace

import numpy as np
import pytest
from scenes import passing_frames, psnr, same, still_frame

from codec import AgreedBase, CodecError, Decoder, Encoder, Frame, MissingStateError, VideoFormat
from codec.analysis.presets import PRESETS
from codec.bitstream.agreed import read_agreed, resample, write_agreed
from codec.bitstream.packet import read_header


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("size", [(160, 96), (1, 1), (333, 77)])
def test_a_stream_starts_from_a_picture_of_any_size(preset, size):
    base = AgreedBase(still_frame(*size))
    encoder, decoder = Encoder(preset=preset, base=base), Decoder(base=base)
    for frame in passing_frames(160, 96, 5):
        frame = replace(frame, timestamp=frame.timestamp + 7)
        shown = decoder.decode(encoder.encode(frame))
        assert same(shown, encoder.picture)
        assert shown.timestamp == pytest.approx(frame.timestamp)
    assert psnr(shown.y, frame.y) > 25


def test_the_agreed_scene_is_not_sent():
    frame = still_frame(160, 96)
    packet = Encoder(base=AgreedBase(frame)).encode(frame)
    assert len(packet) < 40
    assert read_header(packet).agreed == AgreedBase(frame).digest
    assert same(Decoder(base=AgreedBase(frame)).decode(packet), frame)


@pytest.mark.parametrize("held", [None, AgreedBase(still_frame(64, 48, seed=1))])
def test_a_decoder_without_the_picture_says_so(held):
    packet = Encoder(base=AgreedBase(still_frame(64, 48))).encode(still_frame(64, 48))
    with pytest.raises(MissingStateError, match="agreed base"):
        Decoder(base=held).decode(packet)


def test_the_picture_is_brought_to_the_streams_colour_range():
    def flat(luma, chroma, full_range):
        u = np.full((16, 16), chroma, np.uint8)
        return Frame(np.full((32, 32), luma, np.uint8), u, u, 0, VideoFormat(full_range=full_range))

    limited, full = flat(235, 16, False), flat(255, 1, True)
    for base, frame in (limited, full), (full, limited):
        assert read_header(Encoder(base=AgreedBase(base)).encode(frame)).unchanged


def test_it_is_stored_exactly():
    base = AgreedBase(still_frame(33, 21))
    assert read_agreed(write_agreed(base)).digest == base.digest
    for damaged in write_agreed(base)[:-1], b"\0" + write_agreed(base)[1:], b"":
        with pytest.raises(CodecError):
            read_agreed(damaged)


def test_resampling_worked_on_paper():
    row = np.uint8([[0, 80, 160, 240]])
    assert resample(row, (1, 4)).tolist() == row.tolist()
    assert resample(row, (2, 8)).tolist() == [[0, 20, 60, 100, 140, 180, 220, 240]] * 2
    assert resample(row, (1, 2)).tolist() == [[50, 190]]  # Weights 1, 3, 3, 1; the edge repeats.
