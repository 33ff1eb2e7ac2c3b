from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.link.delivery.parity import Window
from streamer.link.wire.datagrams import (
    FRAGMENT_BYTES,
    GROUP_SPAN,
    WINDOW,
    Absence,
    Fragment,
    Parity,
    Probe,
    ProtocolError,
    Report,
    ShortFragment,
    Status,
    pack_datagram,
    parse_datagram,
    shortened,
)
from streamer.link.wire.limits import Limit
from streamer.services.data_plan.plan import Usage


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
        (Parity(9, (4, 6, 7), None, b"\xaa"), "04 09 16 aa"),
        (ShortFragment(300, 9, 2, 0, 1, b"\xaa"), "22 012c 0009 aa"),
        (ShortFragment(300, 9, 2, 1, 2, b"\xaa"), "32 012c 0009 01 02 aa"),
        (Status(5, Limit.LINK, 0.6), "05 05 02 06 00"),
        (Status(5, Limit.PLAN, 2.0, Usage(9000, 1000, 8000)), "05 05 05 14 09 01 08"),
        (Status(5, Limit.PLAN, 2.0, Usage(9000, 1000, 2000, 3000)), "05 05 05 14 09 01 02 03"),
        (Report(4, 0, 1.0, 1.0, 0.0, 8, (), (0.5,)), "06 04 00 6710 00 00 08 00 01 5388"),
    ],
)
def test_datagrams_have_the_documented_layout(message, layout):
    assert pack_datagram(message) == bytes.fromhex(layout)
    assert parse_datagram(bytes.fromhex(layout)) == message


@pytest.mark.parametrize(("overlaps", "count"), [(False, 1), (False, 31), (True, 1)])
def test_the_longest_parity_fits_a_quic_datagram(overlaps, count):
    far, window = 2**61, Window(overlaps)
    end = far + GROUP_SPAN - count
    for sequence in far, end - 1:
        data = bytes(FRAGMENT_BYTES)
        window.add(Fragment(sequence, far, far - WINDOW + 1, 2**29, 2**29 + 1, data), count / 2, 0)
    last = window.parity(end, since=0)[-1]
    assert len(last.members) == 2
    assert len(pack_datagram(last)) <= 1158


@pytest.mark.parametrize("number", [20, 2**16 - 1, 2**16, 2**40 + 5])
@pytest.mark.parametrize("error", [-20_000, 0, 20_000])
def test_short_numbers_are_widened_across_their_turn(number, error):
    fragment = Fragment(number, number, number - 3, 0, 1, b"x")
    near = max(0, number + error)
    assert parse_datagram(pack_datagram(shortened(fragment))).widened(near, near) == fragment


def test_later_additions_are_ignored():
    assert parse_datagram(b"\x1f123") is None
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
        "04 09 00 aa",
        "04 01 02 aa",
        "20 0001",
        "30 0001 0001 02 02",
        "05 01 00 06 09",
    ],
)
def test_impossible_datagrams_are_refused(layout):
    with pytest.raises(ProtocolError):
        parse_datagram(bytes.fromhex(layout))


@settings(derandomize=True, database=None, max_examples=300)
@given(st.sampled_from([0, 1, 3, 4, 32, 50]), st.binary(max_size=40))
def test_junk_is_refused_or_read_consistently(kind, junk):
    message = None
    with suppress(ProtocolError):
        message = parse_datagram(bytes([kind]) + junk)
    assert message is None or parse_datagram(pack_datagram(message)) == message
