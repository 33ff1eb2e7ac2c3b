import logging
import socket

import pytest
from scenes import still_frame

from streamer.errors import StreamerError
from streamer.viewer import load_token
from streamer.viewer.access import Guard

TOKEN = "correct-horse-battery"
GUARDED = ["/", "/metrics", "/still.jpg?camera=yard", "/base.jpg?camera=yard", "/static/page.js"]
UPGRADE = {
    "Upgrade": "websocket",
    "Connection": "Upgrade",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "A" * 22 + "==",
}


@pytest.mark.parametrize("host", ["", "0.0.0.0", "192.0.2.1"])
def test_other_addresses_need_a_token(serve, host):
    with pytest.raises(StreamerError, match="needs a token: set STREAMER_VIEW_TOKEN"):
        serve(host=host)


def test_a_busy_port_is_named(serve, site):
    with pytest.raises(StreamerError, match=f"{site.address}: the port is already in use"):
        serve(port=site.address.port)


def test_without_a_token_only_local_host_names_are_answered(site):
    for host in ("localhost", "LOCALHOST:8000", "127.0.0.1:1", "[::1]:9797"):
        assert site.get("/", Host=host).status == 200
    for host in ("a.example", "localhost.a.example", "127.0.0.1.a.example", "", "a@localhost"):
        assert site.get("/metrics", Host=host).status in (400, 403)


def test_other_sites_get_no_websocket(site):
    assert site.get("/live", Origin=site.url.rstrip("/"), **UPGRADE).status == 101
    for origin in ("http://a.example", "null", "http://127.0.0.1:1"):
        assert site.get("/live", Origin=origin, **UPGRADE).status == 403


def test_the_token_guards_all_but_health(serve):
    site = serve(TOKEN)
    site.camera().show(still_frame(64, 48))
    for path in GUARDED:
        for wrong in ("", "Bearer", "Bearer wrong", f"Basic {TOKEN}", "Bearer \xe9"):
            refusal = site.get(path, Authorization=wrong)
            assert (refusal.status, b"yard" in refusal.body) == (401, False)
        assert site.get(path, Authorization=f"Bearer {TOKEN}", Host="a.example").status == 200
    assert site.get("/live", **UPGRADE).status == 401
    assert site.get("/health").body == b"ok\n"
    assert TOKEN not in site.url


def test_the_form_trades_the_token_for_a_cookie(serve):
    site = serve(TOKEN)
    for form in ("token=wrong", "", b"token=\xff"):
        refusal = site.get("/login", form)
        assert (refusal.status < 500, refusal.getheader("Set-Cookie")) == (True, None)
    cookie = site.get("/login", f"token={TOKEN}").getheader("Set-Cookie")
    assert "HttpOnly" in cookie and TOKEN not in cookie
    pair = cookie.split(";")[0]
    assert [site.get("/metrics", Cookie=c).status for c in (pair, pair[:-1])] == [200, 401]


def test_a_cookie_is_named_for_its_token_and_keeps_to_tls(serve):
    first = serve(TOKEN)
    plain = first.get("/login", f"token={TOKEN}").getheader("Set-Cookie")
    first.close()
    second = serve("another+%&token", port=first.address.port)
    proxied = {"Host": "a.example", "Origin": "https://a.example"}
    secure = second.get("/login", "token=another%2B%25%26token", **proxied).getheader("Set-Cookie")
    assert plain.split("=")[0] != secure.split("=")[0]
    assert ("Secure" in plain, "Secure" in secure) == (False, True)


MULTIPART = "--b\r\nContent-Disposition: ;;=\r\nContent-Transfer-Encoding: x\r\n\r\na\r\n--b--\r\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("path", "form", "headers", "status"),
    [
        ("/login", "token=" + "a" * 5000, {}, 413),
        ("/login", "token=a", {"Content-Encoding": "gzip"}, 303),
        ("/login", MULTIPART, {"Content-Type": "multipart/form-data; boundary=b"}, 303),
        ("/live", None, UPGRADE | {"Sec-WebSocket-Protocol": TOKEN}, 400),
        ("/live", None, UPGRADE | {"Sec-WebSocket-Key": "\xff"}, 400),
        ("/live", None, {"Upgrade": "\xff"}, 400),
        ("/health", None, {"Expect": "\xff"}, 500),
    ],
    ids=range(7),
)
def test_a_malformed_request_is_answered_and_not_logged(serve, caplog, path, form, headers, status):
    site = serve(TOKEN)
    assert site.get(path, form, Authorization=f"Bearer {TOKEN}", **headers).status == status
    site.close()
    assert caplog.text == ""


def test_the_token_reaches_no_log(serve, caplog):
    caplog.set_level(logging.DEBUG)
    site = serve(TOKEN)
    site.get(f"/?token={TOKEN}")
    with socket.create_connection(site.address, 20) as client:
        client.sendall(f"GET / HTTP/1.1\r\nAuthorization : Bearer {TOKEN}\r\n\r\n".encode())
        assert b" 400 " in client.recv(100)
    site.close()
    assert TOKEN not in caplog.text


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
def test_a_token_file_comes_before_the_environment(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("STREAMER_VIEW_TOKEN", "")
    assert load_token(None) is None
    monkeypatch.setenv("STREAMER_VIEW_TOKEN", "from-the-environment")
    (path := tmp_path / "token").write_bytes(f"{TOKEN}\r\n".encode(encoding))
    assert [load_token(path), load_token(None)] == [TOKEN, "from-the-environment"]


@pytest.mark.parametrize("text", ["", "tiny", "one-secret\nand-another", "sécret-sécret"])
def test_a_bad_token_is_refused_and_not_quoted(tmp_path, text):
    with pytest.raises(StreamerError, match="cannot read the token file"):
        load_token(path := tmp_path / "token")
    path.write_bytes(text.encode())
    with pytest.raises(StreamerError, match="does not hold a token") as refusal:
        load_token(path)
    assert not text or text not in str(refusal.value).replace(str(path), "")


def test_the_token_follows_its_file_and_an_empty_one_lets_nobody_in(tmp_path, caplog):
    (file := tmp_path / "token").write_text(TOKEN)
    guard = Guard(TOKEN, file, lambda: changes.append(1))

    def accepted():
        guard.refresh()
        guard.refresh()
        return [each for each in (TOKEN, "another-token", "") if guard.accepts(each)], len(changes)

    changes = []
    file.unlink()
    assert accepted() == ([TOKEN], 0)
    file.write_text("")
    assert accepted() == ([], 1)
    file.write_text("another-token")
    assert accepted() == (["another-token"], 2) and len(caplog.records) == 2
