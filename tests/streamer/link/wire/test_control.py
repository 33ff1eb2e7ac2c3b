import pytest

from streamer.link.wire.control import ControlReader, End, Hello, Welcome, pack_control
from streamer.link.wire.datagrams import ProtocolError


def test_messages_survive_any_cut():
    messages = [
        Hello("庭" * 21, bytes(16), bytes(8), bytes(16), (bytes(16),) * 4),
        Hello("a", b"1", b"2"),
        Welcome(b"1"),
        Welcome(b"1", b"2", b"3"),
        End(),
    ]
    reader, stream = ControlReader(), b"".join(map(pack_control, messages))
    assert [message for byte in stream for message in reader.feed(bytes([byte]))] == messages


def test_later_additions_are_ignored():
    assert ControlReader().feed(b'{"type": "new"}\n{"type": "end", "why": 1}\n') == [End()]


@pytest.mark.parametrize(
    "data",
    [
        b"x" * 3000,
        b"[" * 2000 + b"\n",
        b"\xff\n",
        b'{"type": "hello", "name": "a\\nb"}\n',
        b'{"type": "hello", "name": "%s"}\n' % (b"x" * 65),
        b'{"type": "welcome", "base": 1}\n',
        b'{"type": "hello", "name": "a", "checkpoints": 1}\n',
    ],
)
def test_impossible_messages_are_refused(data):
    with pytest.raises(ProtocolError):
        ControlReader().feed(data)
