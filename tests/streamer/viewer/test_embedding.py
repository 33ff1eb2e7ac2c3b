"""A camera in an <img> on another site's page."""

import html
import re
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from ends import until
from scenes import still_frame

from streamer.errors import StreamerError
from streamer.runtime.origins import parse_origins

TOKEN, DASH = "correct-horse-battery", "https://dash.example"
POLICY = "Cross-Origin-Resource-Policy"


class Pages(BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "text/html")
        self.end_headers()
        self.wfile.write(self.server.page)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def other_site():
    with ThreadingHTTPServer(("127.0.0.1", 0), Pages) as server:
        threading.Thread(target=server.serve_forever, args=[0.05]).start()
        server.url = f"http://127.0.0.1:{server.server_port}"
        yield server
        server.shutdown()


def tag_of(site):
    return site.get("/embed?camera=yard", Authorization=f"Bearer {TOKEN}").body


def test_sites_are_named_as_a_browser_names_them():
    given = ["HTTPS://Dash.Example:443/a?b", "http://[::1]:8123", "http://bücher.example/"]
    assert parse_origins(given) == (DASH, "http://[::1]:8123", "http://xn--bcher-kva.example")
    for wrong in (
        "*",
        "dash.example",
        "https://*.example",
        "https://a:b@c",
        "ftp://a",
        "http://a:x",
    ):
        with pytest.raises(StreamerError, match="--view-embed takes"):
            parse_origins([wrong])


def test_a_key_opens_one_cameras_pictures_to_the_named_sites_alone(serve):
    site = serve(TOKEN, embedders=[DASH])
    for name in "yard", "gate":
        site.camera(name).show(still_frame(64, 48))
    query = html.unescape(re.search(r'\?(.*?)"', tag_of(site).decode())[1])
    answer = site.get(f"/still.jpg?{query}", Referer=f"{DASH}/page")
    assert (answer.status, answer.getheader(POLICY)) == (200, "cross-origin")
    for referer in ("", f"{DASH}.evil.example/", f"{DASH}@evil.example/", "http://dash.example/"):
        refusal = site.get(f"/still.jpg?{query}", Referer=referer)
        assert (refusal.status, refusal.getheader(POLICY)) == (401, "same-origin")
    others = [f"{path}?{query}" for path in ("/", "/embed", "/metrics", "/past/picture.jpg")]
    for path in (*others, f"/still.jpg?{query.replace('yard', 'gate')}", "/still.jpg?camera=yard"):
        assert site.get(path, Referer=DASH).status == 401


def test_with_no_site_named_there_is_no_tag(site):
    assert site.get("/embed?camera=yard").status == 409


@pytest.mark.parametrize("token", [None, TOKEN])
@pytest.mark.parametrize("is_named", [True, False])
def test_a_browser_shows_it_only_on_a_named_site(serve, browser, other_site, token, is_named):
    site = serve(token, embedders=[other_site.url if is_named else DASH])
    camera = site.camera().show(still_frame(64, 48))
    other_site.page = tag_of(site).replace(b"<img", b'<img onerror="window.failed = 1"')
    other_site.page = b"<body onload='document.body.innerHTML = `%b`'>" % other_site.page
    browser.open(other_site.url)
    outcome = "return window.failed ?? document.images[0].naturalWidth"
    until(lambda: camera.show(still_frame(64, 48)) and browser.run(outcome))
    assert browser.run(outcome) == (64 if is_named else 1)
