from itertools import permutations

import pytest

from streamer.link.delivery.parity import ParityDecoder, Window
from streamer.link.wire.datagrams import (
    Fragment,
    ProtocolError,
    ShortFragment,
    pack_datagram,
    parse_datagram,
)

FRAGMENTS = [
    Fragment(3, 1, 1, 0, 1, b"one"),
    Fragment(5, 2, 1, 0, 2, b"\0"),
    Fragment(6, 2, 1, 1, 2, b"three\0"),
]


def parity(window, fragments, count):
    for fragment in fragments:
        window.add(fragment, count * (fragment is fragments[-1]), 0)
    symbols = window.parity(fragments[-1].sequence + 1, since=0)
    return [parse_datagram(pack_datagram(symbol)) for symbol in symbols]


def received(arrivals):
    decoder, got = ParityDecoder(), []
    for each in arrivals:
        mended = [f.widened(0, 1) if isinstance(f, ShortFragment) else f for f in decoder.add(each)]
        decoder.keep(mended)
        got += [each, *mended] if isinstance(each, Fragment) else mended
    return sorted(set(got))


@pytest.mark.parametrize("overlaps", [False, True])
def test_any_three_of_five_give_every_fragment_in_any_order(overlaps):
    for arrivals in permutations(FRAGMENTS + parity(Window(overlaps), FRAGMENTS, 2), 3):
        assert received(arrivals) == FRAGMENTS


@pytest.mark.parametrize("overlaps", [False, True])
def test_a_burst_that_beats_one_symbol_is_mended_with_the_next_if_windows_overlap(overlaps):
    window, later = Window(overlaps), Fragment(8, 3, 1, 0, 1, b"four")
    first, second = parity(window, FRAGMENTS, 1), parity(window, [later], 1)
    got = received([FRAGMENTS[0], *first, later, *second])
    assert got == ([*FRAGMENTS, later] if overlaps else [FRAGMENTS[0], later])


def test_what_has_arrived_or_is_old_leaves_the_window():
    window = Window(overlaps=True)
    parity(window, FRAGMENTS, 1)
    window.forget(3)
    window.add(Fragment(8, 3, 1, 0, 1, b"four"), 1, 1)
    assert window.parity(9, since=0)[0].members == (5, 6, 8)
    window.add(Fragment(10, 4, 1, 0, 1, b"five"), 1, 2)
    assert window.parity(11, since=1)[0].members == (8, 10)


def test_a_blocks_source_symbol_is_its_datagram_after_the_length():
    # 1 / 128 is 0x1b in this field, and the source is 0007 00 00 01 00 00 01 02.
    (symbol,) = parity(Window(overlaps=False), [Fragment(0, 1, 1, 0, 1, b"\2")], 1)
    assert pack_datagram(symbol) == bytes.fromhex("03 01 00 01 0041 00 00 1b 00 00 1b 36")


@pytest.mark.parametrize("overlaps", [False, True])
def test_false_parity_is_refused(overlaps):
    false = parity(Window(overlaps), FRAGMENTS, 1)[0]._replace(data=b"\xff" * 12)
    with pytest.raises(ProtocolError):
        received([*FRAGMENTS[1:], false])
