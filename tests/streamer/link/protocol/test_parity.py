from itertools import permutations

import pytest

from streamer.link.protocol.datagrams import Fragment, ProtocolError, pack_datagram, parse_datagram
from streamer.link.protocol.parity import Group, ParityDecoder, Protection

FRAGMENTS = [
    Fragment(3, 1, 1, 0, 1, b"one"),
    Fragment(5, 2, 1, 0, 2, b"\0"),
    Fragment(6, 2, 1, 1, 2, b"three\0"),
]


def parity(count):
    group = Group(0)
    for fragment in FRAGMENTS:
        group.add(fragment)
    return [parse_datagram(pack_datagram(symbol)) for symbol in group.close(count)]


def test_any_three_of_five_give_every_fragment_in_any_order():
    for arrivals in permutations(FRAGMENTS + parity(2), 3):
        mender, got = ParityDecoder(), []
        for each in arrivals:
            if isinstance(each, Fragment):
                got += [each, *mender.add_fragment(each)]
            else:
                got += mender.add_parity(each)
        assert sorted(got) == FRAGMENTS


def test_a_source_symbol_is_its_datagram_after_the_length():
    # 1 / 128 is 0x1b in this field, and the source is 0007 00 00 01 00 00 01 02.
    group = Group(0)
    group.add(Fragment(0, 1, 1, 0, 1, b"\2"))
    assert pack_datagram(*group.close(1)) == bytes.fromhex("03 01 00 01 0041 00 00 1b 00 00 1b 36")


def test_false_parity_is_refused():
    mender = ParityDecoder()
    for fragment in FRAGMENTS[1:]:
        mender.add_fragment(fragment)
    with pytest.raises(ProtocolError):
        mender.add_parity(parity(1)[0]._replace(data=b"\xff" * 12))


def test_parity_follows_the_loss_and_the_round_trip():
    # At 5%, more than one of 7 is lost 4.4% of the time, and more than two of 8 only 0.58%.
    assert Protection(0.05, 0.1).symbols(6) == 2
    assert Protection(0.2, 0.1).symbols(6) > 2 > Protection(0.05, 0.01).symbols(6)
    assert not Protection(0.001, 0.1).wanted
