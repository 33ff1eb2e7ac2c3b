"""Callers that connect, and then do too little."""

import pytest

from streamer.viewer import connections, page, server

HEALTH = b"GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n"


def test_the_oldest_connection_makes_room(site, monkeypatch):
    monkeypatch.setattr(connections, "MAX_CONNECTIONS", 4)
    idle = [site.call() for _ in range(6)]
    assert site.get("/health").status == 200
    assert [client.recv(1) for client in idle[:3]] == [b""] * 3
    idle[3].sendall(HEALTH)
    assert b" 200 " in idle[3].recv(100)


@pytest.mark.parametrize("said", [b"", HEALTH[:30], HEALTH])
def test_an_idle_connection_is_closed(serve, monkeypatch, said):
    monkeypatch.setattr(server, "IDLE_TIMEOUT", 0.3)
    with serve().call(said).makefile("rb") as answer:
        assert answer.read().endswith(b"ok\n") == (said == HEALTH)


def test_a_form_that_never_comes_is_given_up(site, monkeypatch):
    monkeypatch.setattr(page, "FORM_TIMEOUT", 0.05)
    client = site.call(b"POST /login HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n")
    assert b" 408 " in client.recv(100)
