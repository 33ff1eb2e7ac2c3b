import pytest

from streamer.link.inbound import REPORT_INTERVAL, Inbound
from streamer.link.messages import Fragment, Probe, ProtocolError, Report, parse_datagram


def test_packets_come_out_whole_once_and_in_order():
    inbound = Inbound()
    for fragment in Fragment(2, 2, 1, 0, 1, b"c"), Fragment(1, 1, 1, 1, 2, b"b"):
        inbound.receive(fragment, 0)
        assert inbound.take() is None
    inbound.receive(first := Fragment(0, 1, 1, 0, 2, b"a"), 0)
    assert [inbound.take(), inbound.take()] == [b"ab", b"c"]
    inbound.receive(first, 0)
    assert inbound.take() is None


def test_the_floor_passes_over_what_was_abandoned():
    inbound = Inbound()
    inbound.receive(Fragment(1, 2, 1, 0, 1, b"orphan"), 0)
    inbound.receive(Fragment(2, 3, 3, 0, 1, b"rewound"), 0)
    inbound.receive(Fragment(0, 1, 1, 0, 1, b"late"), 0)
    assert [inbound.take(), inbound.take()] == [b"rewound", None]


def test_good_news_waits_and_a_gap_does_not():
    inbound = Inbound()
    inbound.receive(Probe(0), 0)
    assert inbound.next_datagram(0)
    inbound.receive(Probe(1), 0.01)
    assert inbound.send_at() == REPORT_INTERVAL
    inbound.receive(Probe(3), 0.02)
    assert parse_datagram(inbound.next_datagram(0.02)) == Report(0, 0, (range(3, 4), range(2)))
    assert inbound.next_datagram(60) is None


def test_a_sender_cannot_make_it_hold_without_bound():
    with pytest.raises(ProtocolError):
        Inbound().receive(Fragment(0, 1, 1, 0, 2**40, b"x"), 0)
