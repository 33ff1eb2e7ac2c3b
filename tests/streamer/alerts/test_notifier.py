"""Real Apprise, against a webhook on loopback."""

import base64
import logging
import time
from datetime import UTC, datetime

import pytest
from cameras import still
from ends import KEY, until
from visitors import visit
from webhook import Webhook

from streamer import Event, Receiver, Sender, StreamerError
from streamer.alerts.apprise_service import AppriseService
from streamer.alerts.notifier import Notifier
from streamer.alerts.urls import SecretUrl, read_urls


def event(name="gate", **fields):
    return Event(
        **{"kind": "motion", "name": name, "time": datetime.now(UTC), "text": name} | fields
    )


def service(url):
    return AppriseService(SecretUrl(url, "the URL"))


@pytest.fixture(autouse=True)
def hasty(monkeypatch):
    monkeypatch.setattr("streamer.alerts.notifier.FIRST_RETRY", 0.01)
    monkeypatch.setattr("streamer.alerts.notifier.LAST_RETRY", 0.05)


def test_a_visit_reaches_a_webhook_with_its_picture_and_link_while_another_service_hangs(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("streamer.alerts.notifier.PARTING", 0.1)
    options = {"view": "127.0.0.1:0", "public_url": "https://farm.example/cams"}
    options |= {"outputs": [tmp_path / "{name}/%H%M%S.fsv"], "segment": 60}
    with Webhook(None) as stuck, Webhook() as hook:
        monkeypatch.setenv("STREAMER_NOTIFY", f"{stuck.url}\n{hook.url}")
        with (
            Receiver("127.0.0.1:0", key=KEY.export(), **options) as receiver,
            Sender(receiver.address, key=KEY.export(), name="front gate") as sender,
        ):
            visit(sender)
            until(lambda: len(hook.posts) == 2)
    online, motion, *_ = hook.posts
    assert (online["title"], motion["title"]) == ("front gate: online", "front gate: motion")
    link, moment = motion["message"].splitlines()[-1].split("&time=")
    assert link == "https://farm.example/cams/past#camera=front%20gate"
    assert abs(float(moment) - time.time()) < 60
    assert base64.b64decode(motion["attachments"][0]["base64"]).startswith(b"\xff\xd8")


def test_a_service_that_is_down_is_reported_once_and_gets_the_newest_later(monkeypatch, caplog):
    monkeypatch.setattr("streamer.alerts.notifier.MAX_WAITING", 5)
    caplog.set_level(1)
    with Webhook(503) as hook, Notifier(service(hook.url), (said := []).append) as notifier:
        notifier.put(event("0"))
        until(lambda: hook.requests > 3)
        for number in range(1, 20):
            notifier.put(event(str(number)))
        hook.status = 200
        until(lambda: len(hook.posts) == 6)
    assert [int(post["message"].split()[0]) for post in hook.posts] == [0, *range(15, 20)]
    assert said == [
        "cannot notify JSON (the URL): it answers 503; will keep trying",
        "JSON (the URL) takes messages again, but 14 found no room to wait",
    ]
    assert "s3cret" not in caplog.text and "hunter2" not in caplog.text
    logging.getLogger("apprise").warning("a program's own line")
    assert "a program's own line" in caplog.text


def test_a_service_that_refuses_pictures_gets_the_words():
    with Webhook() as hook, Notifier(service(hook.url), [].append) as notifier:
        hook.takes_pictures = False
        notifier.put(event(jpeg=still(90)))
        until(lambda: hook.posts)
    assert hook.posts[0]["attachments"] == []


def test_closing_says_what_was_never_sent():
    with Webhook(500) as hook, Notifier(service(hook.url), (said := []).append) as notifier:
        notifier.put(event("a"))
        notifier.put(event("b"))
    assert said[-1] == "JSON (the URL) did not get 2 of its messages"


@pytest.mark.parametrize("format", ["text", "html", "markdown"])
def test_a_cameras_words_stay_text(format):
    name = "<b>@everyone</b> <!channel> [a](http://x)"
    with Webhook() as hook:
        service(f"{hook.url}?format={format}").send(event(name))
    (post,) = hook.posts
    assert post["title"] == "Camera: motion" and "everyone" in post["message"]
    assert not any(each in post["message"] for each in ("@everyone", "<!channel", "]("))
    assert format == "text" or "<b>" not in post["message"]


@pytest.mark.parametrize(
    "options",
    [
        {"notify": ["nosuch://s3cret"]},
        {"notify": ["https://hooks.example/s3cret"]},
        {"notify": ["tgram://s3cret"]},
        {"notify": ["json://h/" + "s3cret" * 1000]},
        {"notify": ["json://h/s3cret"] * 33},
        {"mqtt": "http://u:s3cret@h"},
        {"mqtt": "mqtt://u:s3cret/x@h"},
        {"mqtt": "mqtt://u:s3cret@h:99999"},
        {"view": True, "public_url": "http://u:s3cret@h/"},
    ],
)
def test_a_wrong_url_is_refused_at_once_and_never_quoted(options, caplog):
    caplog.set_level(1)
    with pytest.raises(StreamerError) as refusal:
        Receiver("127.0.0.1:0", key=KEY.export(), **options)
    assert "s3cret" not in f"{refusal.value}{caplog.text}"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_urls_is_read_as_people_save_it(tmp_path, encoding):
    text = '# Phones\r\n\r\n  json://a/b  # mine\r\n"slack://a/b/c/#farm"\t\r\n'
    (path := tmp_path / "urls").write_bytes(text.encode(encoding))
    urls = read_urls([path], "--notify", "UNSET")
    assert [url.text for url in urls] == ["json://a/b", "slack://a/b/c/#farm"]
    assert urls[1].origin == f"the URL in line 4 of {path}"
