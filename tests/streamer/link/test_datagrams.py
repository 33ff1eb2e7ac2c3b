from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamer.link.messages import (
    FRAGMENT_BYTES,
    WINDOW,
    ControlReader,
    End,
    Fragment,
    Hello,
    Probe,
    ProtocolError,
    Report,
    Welcome,
    pack_control,
    pack_datagram,
    parse_datagram,
)


@pytest.mark.parametrize(
    ("message", "layout"),
    [
        (Fragment(300, 9, 7, 1, 2, b"\xaa"), "00 412c 09 02 01 02 aa"),
        (Probe(5), "01 05"),
        (Report(4, 0, (range(8, 10), range(5))), "02 04 00 0a 02 00 02 03 05"),
        (Report(0, 0, ()), "02 00 00 00 00"),
    ],
)
def test_datagrams_have_the_documented_layout(message, layout):
    assert pack_datagram(message) == bytes.fromhex(layout)
    assert parse_datagram(bytes.fromhex(layout)) == message


def test_the_longest_fragment_fits_a_quic_datagram():
    far = 2**61
    fragment = Fragment(far, far, far - WINDOW + 1, 2**29, 2**29 + 1, bytes(FRAGMENT_BYTES))
    assert len(pack_datagram(fragment)) <= 1158


def test_control_messages_survive_any_cut():
    messages = [
        Hello("庭" * 21, bytes(16)),
        Hello("a", b"1", b"2"),
        Welcome(),
        Welcome(b"3"),
        End(),
    ]
    reader, stream = ControlReader(), b"".join(map(pack_control, messages))
    assert [message for byte in stream for message in reader.feed(bytes([byte]))] == messages


def test_later_additions_are_ignored():
    assert parse_datagram(b"\x3f123") is None
    assert parse_datagram(b"\x01\x05more") == Probe(5)
    assert ControlReader().feed(b'{"type": "new"}\n{"type": "end", "why": 1}\n') == [End()]


@pytest.mark.parametrize("layout", ["", "00 01 01", "00 01 01 01 00 01", "00 01 01 00 02 02"])
def test_impossible_datagrams_are_refused(layout):
    with pytest.raises(ProtocolError):
        parse_datagram(bytes.fromhex(layout))


@pytest.mark.parametrize(
    "data", [b"x" * 2000, b"[" * 1020 + b"\n", b"\xff\n", b'{"type": "welcome", "base": 1}\n']
)
def test_impossible_control_messages_are_refused(data):
    with pytest.raises(ProtocolError):
        ControlReader().feed(data)


@settings(derandomize=True, database=None, max_examples=300)
@given(st.integers(0, 3), st.binary(max_size=40))
def test_junk_is_refused_or_read_consistently(kind, junk):
    with suppress(ProtocolError):
        ControlReader().feed(junk + b"\n")
    message = None
    with suppress(ProtocolError):
        message = parse_datagram(bytes([kind]) + junk)
    assert message is None or parse_datagram(pack_datagram(message)) == message
