import pytest

from streamer.errors import StreamerError
from streamer.link.transport.address import DEFAULT_PORT, Address


@pytest.mark.parametrize(
    ("text", "host", "port"),
    [
        ("192.0.2.1:80", "192.0.2.1", 80),
        ("barn.example", "barn.example", DEFAULT_PORT),
        ("[::1]:80", "::1", 80),
        (":80", "", 80),
        ("80", "", 80),
    ],
)
def test_addresses_parse_and_print(text, host, port):
    assert Address.parse(text) == (host, port) == Address.parse(str(Address(host, port)))


@pytest.mark.parametrize("text", ["host:", "host:65536", "::1", "udp://host:80", "a b:1", "a..b:1"])
def test_bad_addresses_are_refused(text):
    with pytest.raises(StreamerError, match="is not a"):
        Address.parse(text)
