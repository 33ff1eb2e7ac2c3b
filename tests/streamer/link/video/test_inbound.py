import pytest

from streamer.link.delivery.budget import REPORT_INTERVAL
from streamer.link.video import inbound as module
from streamer.link.video.inbound import URGENT_INTERVAL, Inbound
from streamer.link.wire.datagrams import Absence, Fragment, Probe, ProtocolError, parse_datagram


def taken(inbound):
    return [delivery.bundle.packets for delivery in iter(lambda: inbound.take(0), None)]


def test_bundles_come_out_whole_once_and_in_order():
    inbound = Inbound()
    for fragment in Fragment(2, 2, 1, 0, 1, b"\0c"), Fragment(1, 1, 1, 1, 2, b"b"):
        inbound.receive(fragment, 0)
        assert taken(inbound) == []
    inbound.receive(first := Fragment(0, 1, 1, 0, 2, b"\0a"), 0)
    assert taken(inbound) == [[b"ab"], [b"c"]]
    inbound.receive(first, 0)
    inbound.receive(first._replace(sequence=3), 0)
    assert taken(inbound) == []


def test_the_floor_passes_over_what_was_abandoned():
    inbound = Inbound()
    inbound.receive(Fragment(1, 2, 1, 0, 1, b"\0orphan"), 0)
    inbound.receive(Fragment(2, 3, 3, 0, 1, b"\0rewound"), 0)
    inbound.receive(Fragment(0, 1, 1, 0, 1, b"\0late"), 0)
    assert taken(inbound) == [[b"rewound"]]


def test_good_news_waits_and_a_loss_does_not():
    inbound = Inbound()
    inbound.receive(Probe(0), 1)
    assert inbound.report(2)
    inbound.receive(Probe(1), 2.01)
    assert inbound.wake_at() == 2 + REPORT_INTERVAL
    inbound.receive(Fragment(3, 2, 1, 0, 1, b"\0x"), 2.02)
    assert inbound.wake_at() == 2 + URGENT_INTERVAL
    acks = parse_datagram(inbound.report(2.05)).acks
    assert acks == (pytest.approx(1), pytest.approx(2.01), Absence.MISSING, pytest.approx(2.02))
    assert inbound.report(60) is None


def test_a_leap_in_the_sequence_gives_a_report_that_fits_a_datagram():
    inbound = Inbound()
    for sequence in (*range(2000), 2**60):
        inbound.receive(Probe(sequence), 0)
        if sequence in (1999, 2**60):
            assert len(inbound.report(1 + (sequence > 2000))) < 1100


def test_a_sender_cannot_make_it_hold_without_bound(monkeypatch):
    monkeypatch.setattr(module, "MAX_BUFFERED_BYTES", 100_000)
    inbound = Inbound()
    with pytest.raises(ProtocolError, match="holds"):
        for place in range(100):
            inbound.receive(Fragment(place, 1, 1, place, 2**40, bytes(1000)), 0)
