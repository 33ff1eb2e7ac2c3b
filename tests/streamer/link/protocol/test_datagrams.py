from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.link.protocol.datagrams import (
    FRAGMENT_BYTES,
    GROUP_SPAN,
    WINDOW,
    Absence,
    Fragment,
    Parity,
    Probe,
    ProtocolError,
    Report,
    pack_datagram,
    parse_datagram,
)
from streamer.link.protocol.parity import Group


@pytest.mark.parametrize(
    ("message", "layout"),
    [
        (Fragment(300, 9, 7, 1, 2, b"\xaa"), "00 412c 09 02 01 02 aa"),
        (Probe(5), "01 05"),
        (
            Report(4, 0, 1.0, 1.0, 0.0, 8, (0.5, Absence.MISSING, Absence.REBUILT, 1.0)),
            "02 04 00 6710 00 00 08 04 538a 00 01 02",
        ),
        (Parity(9, (4, 6, 7), 1, b"\xaa"), "03 09 01 0b aa"),
    ],
)
def test_datagrams_have_the_documented_layout(message, layout):
    assert pack_datagram(message) == bytes.fromhex(layout)
    assert parse_datagram(bytes.fromhex(layout)) == message


def test_the_longest_parity_fits_a_quic_datagram():
    far, group = 2**61, Group(0)
    for sequence in far, far + GROUP_SPAN - 1:
        group.add(
            Fragment(sequence, far, far - WINDOW + 1, 2**29, 2**29 + 1, bytes(FRAGMENT_BYTES))
        )
    assert len(pack_datagram(group.close(100)[-1])) <= 1158


def test_later_additions_are_ignored():
    assert parse_datagram(b"\x3f123") is None
    assert parse_datagram(b"\x01\x05more") == Probe(5)


@pytest.mark.parametrize(
    "layout",
    [
        "",
        "00 01 01",
        "00 01 01 01 00 01",
        "00 01 01 00 02 02",
        "03 01 00 03 aa",
        "03 09 00 00 aa",
        "03 09 00 01",
    ],
)
def test_impossible_datagrams_are_refused(layout):
    with pytest.raises(ProtocolError):
        parse_datagram(bytes.fromhex(layout))


@settings(derandomize=True, database=None, max_examples=300)
@given(st.sampled_from([0, 1, 3]), st.binary(max_size=40))
def test_junk_is_refused_or_read_consistently(kind, junk):
    message = None
    with suppress(ProtocolError):
        message = parse_datagram(bytes([kind]) + junk)
    assert message is None or parse_datagram(pack_datagram(message)) == message
