import random

import pytest
from scenes import passing_frames, same, still_frame

from codec import CodecError, Encoder, MissingStateError
from codec.bitstream.packet import NUMBERS, read_header
from codec.bitstream.state import MAX_HISTORY_STATES
from codec.open_decoder import OpenDecoder
from codec.rewinding import RewindingEncoder


@pytest.fixture(scope="module")
def stream():
    """Packets, each with the picture that it must give."""
    encoder = RewindingEncoder()
    return [(encoder.encode(frame), encoder.picture) for frame in passing_frames(80, 64, 24)]


def decoder_after(stream, count):
    decoder = OpenDecoder()
    for packet, _ in stream[:count]:
        decoder.decode(packet)
    return decoder


@pytest.mark.parametrize("seed", range(8))
def test_video_goes_on_from_confirmed_states(seed):
    rng, encoder, decoder = random.Random(seed), RewindingEncoder(), OpenDecoder()
    frames = [*passing_frames(80, 64, 60, seed), *passing_frames(48, 48, 30, seed + 1)]
    confirmations, shown, bases = [], 0, 0
    for frame in frames:
        packet = encoder.encode(frame)
        header = read_header(packet)
        bases += header.parent is None
        if rng.random() < 0.85:
            try:
                assert same(decoder.decode(packet), encoder.picture)
                confirmations.append(header.number)
                shown += 1
            except MissingStateError:
                encoder.rewind()
        while confirmations and rng.random() < 0.5:
            encoder.confirm(confirmations.pop(0))
    assert shown > len(frames) / 2
    assert bases < 12


def test_a_gap_is_reported_and_can_be_filled(stream):
    decoder = decoder_after(stream, 3)
    with pytest.raises(MissingStateError):
        decoder.decode(stream[4][0])
    assert all(same(decoder.decode(packet), picture) for packet, picture in stream[3:])


@pytest.mark.parametrize("index", [0, 1, 12])
def test_a_damaged_packet_raises_and_changes_nothing(stream, index):
    rng, decoder, (packet, _) = random.Random(index), decoder_after(stream, 14), stream[index]
    before = decoder.snapshot()
    for _ in range(150):
        flipped = bytearray(packet)
        flipped[rng.randrange(min(len(packet), rng.choice([12, 9999])))] ^= rng.randrange(1, 256)
        cut = packet[: rng.randrange(len(packet))]
        for damaged in flipped, cut, cut + rng.randbytes(40), rng.randbytes(rng.randrange(30)):
            with pytest.raises(CodecError):
                decoder.decode(damaged)
    assert decoder.snapshot() == before
    assert all(same(decoder.decode(packet), picture) for packet, picture in stream[14:])


def test_a_packet_of_another_stream_is_refused(stream):
    other = RewindingEncoder()
    packets = [other.encode(frame) for frame in passing_frames(80, 64, 3, seed=5)]
    with pytest.raises(CodecError, match="another stream"):
        decoder_after(stream, 2).decode(packets[2])


@pytest.mark.parametrize("number", [0, 5, 15])
def test_decoding_goes_on_from_a_snapshot_of_any_held_state(stream, number):
    first, second = decoder_after(stream, 16), OpenDecoder()
    second.restore(first.snapshot(number))
    assert second.snapshot() == decoder_after(stream, number + 1).snapshot()
    assert all(same(second.decode(packet), picture) for packet, picture in stream[number + 1 :])
    assert same(first.decode(stream[16][0]), stream[16][1])


def test_a_damaged_snapshot_is_refused(stream):
    decoder = decoder_after(stream, 4)
    snapshot = decoder.snapshot()
    for place in [*range(30), len(snapshot) // 2, len(snapshot) - 1]:
        flipped = bytearray(snapshot)
        flipped[place] ^= 1
        for damaged in flipped, snapshot[:place]:
            with pytest.raises(CodecError):
                decoder.restore(damaged)
    assert decoder.snapshot() == snapshot


def test_history_is_bounded_and_a_plain_stream_keeps_none():
    frame, plain, rewindable = still_frame(16, 16), Encoder(), RewindingEncoder()
    plain_decoder, decoder = OpenDecoder(), OpenDecoder()
    for _ in range(MAX_HISTORY_STATES + 1):
        assert not rewindable.history_full
        plain_decoder.decode(plain.encode(frame))
        decoder.decode(rewindable.encode(frame))
        rewindable.confirm(0)
    assert rewindable.history_full
    assert not plain_decoder.holds(MAX_HISTORY_STATES - 1)
    packet = rewindable.encode(frame)
    assert read_header(packet).parent == 0
    assert same(decoder.decode(packet), rewindable.picture)
    assert not decoder.holds(1)


def test_packet_numbers_wrap():
    encoder, decoder = RewindingEncoder(), OpenDecoder()
    encoder._number = NUMBERS - 3
    numbers = []
    for frame in passing_frames(32, 32, 7):
        packet = encoder.encode(frame)
        assert same(decoder.decode(packet), encoder.picture)
        numbers.append(read_header(packet).number)
        encoder.confirm(numbers[0])
        if len(numbers) == 5:
            encoder.rewind()
    assert numbers == [NUMBERS - 3, NUMBERS - 2, NUMBERS - 1, 0, 1, 2, 3]


def test_a_rewind_across_a_change_of_size():
    encoder, decoder, frames = RewindingEncoder(), OpenDecoder(), list(passing_frames(48, 32, 20))
    decoder.decode(encoder.encode(frames[0]))
    encoder.confirm(0)
    encoder.encode(still_frame(100, 80))
    encoder.rewind()
    for frame in frames[1:]:
        packet = encoder.encode(frame)
        assert read_header(packet).parent is not None
        assert same(decoder.decode(packet), encoder.picture)


def test_a_new_stream_with_the_same_numbers_leaves_nothing_of_the_old_one():
    old, decoder = RewindingEncoder(), OpenDecoder()
    packets = [old.encode(frame) for frame in passing_frames(48, 32, 3)]
    for packet in packets:
        decoder.decode(packet)
    decoder.decode(Encoder().encode(still_frame(48, 32, seed=1)))
    with pytest.raises(MissingStateError):
        decoder.decode(packets[2])
