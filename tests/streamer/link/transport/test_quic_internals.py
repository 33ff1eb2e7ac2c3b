"""Each private part of aioquic is pinned by what it does, between two ends in simulated time."""

import pytest
from aioquic.quic.connection import QuicConnection
from ends import KEY

from streamer.link.transport import quic_internals
from streamer.link.transport.quic_settings import configure

PEER = ("127.0.0.1", 1)
START = 1.0


def sent(quic, now):
    if quic.get_timer() <= now:
        quic.handle_timer(now)
    return [data for data, _ in quic.datagrams_to_send(now)]


def carry(source, target, now):
    datagrams = sent(source, now)
    for data in datagrams:
        target.receive_datagram(data, PEER, now)
    return datagrams


@pytest.fixture
def ends():
    client = QuicConnection(configuration=configure())
    client.connect(PEER, 0)
    server = QuicConnection(
        configuration=configure(KEY),
        original_destination_connection_id=client.original_destination_connection_id,
    )
    for step in range(20):
        carry(client, server, step / 500)
        carry(server, client, step / 500)
    return client, server


@pytest.mark.parametrize("delayed", [False, True])
def test_acknowledgements_are_held_back(ends, delayed):
    client, server = ends
    if delayed:
        quic_internals.delay_acknowledgements(server)
    client.send_datagram_frame(b"frame")
    carry(client, server, START)
    assert len(sent(server, START + 1)) == (not delayed)
    assert len(sent(server, START + quic_internals.LONGEST_DELAY)) == delayed


@pytest.mark.parametrize("released", [False, True])
def test_an_acknowledgement_rides_with_a_datagram(ends, released):
    client, server = ends
    for end in ends:
        quic_internals.delay_acknowledgements(end)
    client.send_datagram_frame(b"frame")
    carry(client, server, START)
    if released:
        quic_internals.release_acknowledgement(server, START + 0.1)
    server.send_datagram_frame(b"report")
    assert len(carry(server, client, START + 0.1)) == 1
    assert (client._loss.bytes_in_flight == 0) == released


@pytest.mark.parametrize("prompt", [False, True])
def test_a_loss_is_probed_for_soon_only_if_asked(ends, prompt):
    client, _ = ends
    quic_internals.delay_acknowledgements(client)
    if prompt:
        quic_internals.expect_prompt_acknowledgements(client)
    client.send_stream_data(0, b"end")
    assert sent(client, START)
    assert bool(sent(client, START + 1)) == prompt


def test_the_reason_for_closing_is_known_at_once(ends):
    client, server = ends
    server.close(3, reason_phrase="why")
    carry(server, client, START)
    event = quic_internals.closing_event(client)
    assert (event.error_code, event.frame_type, event.reason_phrase) == (3, None, "why")
