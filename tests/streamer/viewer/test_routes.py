import gc
import re
import time
import weakref
from email.utils import parsedate_to_datetime
from urllib.parse import quote, unquote
from urllib.request import ProxyHandler, build_opener

import cv2
import numpy as np
import pytest
from ends import until
from prometheus_client.parser import text_string_to_metric_families
from scenes import passing_frames, psnr, still_frame
from segments import MOVING

from streamer.link.transport.address import Address
from streamer.link.video.statistics import Totals
from streamer.link.wire.datagrams import Status
from streamer.link.wire.limits import Limit
from streamer.link.wire.side_data import SideData, with_side
from streamer.services.data_plan.plan import Usage
from streamer.viewer import Viewer

NAMES = ["..", "../../a/b", 'a"} 1 \\n{x="', "<b>&camera=x#%2F+", "庭 1"]


def luma(response):
    """In the limited range that the frames have."""
    assert response.getheader("Content-Type") == "image/jpeg"
    return 16 + cv2.imdecode(np.frombuffer(response.body, np.uint8), 0) * (219 / 255)


def metrics(site):
    families = text_string_to_metric_families(site.get("/metrics").body.decode())
    return {(s.name, s.labels["camera"]): s.value for f in families for s in f.samples}


def test_the_public_routes_are_permanent(site):
    site.camera().show(still_frame(64, 48))
    types = {
        "/": "text/html; charset=utf-8",
        "/still.jpg?camera=yard": "image/jpeg",
        "/still.jpg?camera=yard&stale=ok": "image/jpeg",
        "/metrics": "text/plain; version=0.0.4; charset=utf-8",
        "/health": "text/plain; charset=utf-8",
    }
    for path, kind in types.items():
        answer = site.get(path)
        assert (answer.status, answer.getheader("Content-Type")) == (200, kind)
    arrived = parsedate_to_datetime(site.get("/still.jpg?camera=yard").getheader("Last-Modified"))
    assert 0 <= time.time() - arrived.timestamp() < 60


def test_the_metrics_names_types_and_labels_are_permanent(site):
    site.camera().show(still_frame(64, 48))
    text = site.get("/metrics").body.decode()
    types = dict(re.findall(r"^# TYPE (\S+) (\S+)$", text, re.MULTILINE))
    assert types == {
        "streamer_connected": "gauge",
        "streamer_needs_attention": "gauge",
        "streamer_last_frame_timestamp_seconds": "gauge",
        "streamer_latency_median_seconds": "gauge",
        "streamer_frames_total": "counter",
        "streamer_wire_bytes_total": "counter",
        "streamer_return_bytes_total": "counter",
        "streamer_datagrams_total": "counter",
        "streamer_lost_datagrams_total": "counter",
        "streamer_motion_ratio": "gauge",
        "streamer_motion_frames_total": "counter",
        "streamer_last_motion_timestamp_seconds": "gauge",
        "streamer_plan_bytes": "gauge",
        "streamer_plan_used_bytes": "gauge",
        "streamer_plan_forecast_bytes": "gauge",
        "streamer_plan_allowance_bytes": "gauge",
        "streamer_limit": "gauge",
        "streamer_fault": "gauge",
    }
    series = [line.split()[0] for line in text.splitlines() if not line.startswith("#")]
    assert series == [f'{name}{{camera="yard"}}' for name in list(types)[:11]] + [
        f'streamer_fault{{camera="yard",component="{each}"}}'
        for each in ("source", "card", "plan", "processor")
    ]


def test_the_metrics_say_what_limits_a_camera_and_what_its_plan_has_left(site):
    site.camera().meter.status = Status(0, Limit.PLAN, 1, Usage(9000, 1000, 8000))
    lines = site.get("/metrics").body.decode().splitlines()
    assert 'streamer_limit{camera="yard",limit="plan"} 1.0' in lines
    assert 'streamer_limit{camera="yard",limit="link"} 0.0' in lines
    assert 'streamer_plan_forecast_bytes{camera="yard"} 8000.0' in lines


def test_the_still_is_the_newest_frame_and_the_base_is_not(site):
    frames = list(passing_frames(160, 96, 8))
    site.camera().show(*frames)
    still, base = (luma(site.get(f"/{route}.jpg?camera=yard")) for route in ("still", "base"))
    assert psnr(still, frames[-1].y) > 35 > psnr(still, frames[0].y)
    assert psnr(base, frames[0].y) > 35 > psnr(base, frames[-1].y)


def test_a_still_that_cannot_be_given_says_why(site):
    site.camera()
    paths = [
        "/still.jpg",
        "/still.jpg?camera=yard&stale=no",
        "/still.jpg?camera=shed",
        "/still.jpg?camera=yard",
        "/static/..%2Ffeed.py",
    ]
    assert [site.get(path).status for path in paths] == [400, 400, 404, 503, 404]


@pytest.mark.parametrize("cause", ["unheard", "ended", "stalled"])
def test_a_stale_still_must_be_asked_for(site, monkeypatch, cause):
    camera = site.camera().show(still_frame(64, 48))
    assert site.get("/still.jpg?camera=yard").status == 200
    if cause == "unheard":
        camera.connected = False
    elif cause == "ended":
        camera.sink.close(True)
    else:
        monkeypatch.setattr("streamer.media.stale.STALE_AFTER", 0)
    assert site.get("/still.jpg?camera=yard").status == 503
    assert site.get("/still.jpg?camera=yard&stale=ok").status == 200


@pytest.mark.parametrize("name", NAMES)
def test_any_name_works_in_a_route_a_file_name_and_a_metric(site, name):
    site.camera(name).show(still_frame(64, 48))
    disposition = site.get(f"/still.jpg?camera={quote(name, safe='')}").headers[
        "Content-Disposition"
    ]
    assert re.fullmatch(r"\w[\w-]*-\d{8}-\d{6}\.jpg", unquote(disposition.partition("''")[2]))
    assert {camera for _, camera in metrics(site)} == {name}


def test_metrics_hold_the_links_figures(site):
    camera = site.camera().show(still_frame(64, 48))
    values = {name: value for (name, _), value in metrics(site).items()}
    assert -1 < time.time() - values.pop("streamer_last_frame_timestamp_seconds") < 60
    assert values == {
        "streamer_connected": 1,
        "streamer_needs_attention": 0,
        "streamer_fault": 0,
        "streamer_latency_median_seconds": 0.042,
        "streamer_frames_total": 10,
        "streamer_wire_bytes_total": 25_000,
        "streamer_return_bytes_total": 0,
        "streamer_datagrams_total": 40,
        "streamer_lost_datagrams_total": 2,
        "streamer_motion_ratio": 0,
        "streamer_motion_frames_total": 0,
    }
    camera.meter.update(Totals(datagrams=40, lost_datagrams=1), 1)
    assert metrics(site)["streamer_lost_datagrams_total", "yard"] == 2


def test_metrics_tell_of_motion(site):
    camera = site.camera().show(frame := still_frame(64, 48))
    packet = camera.encoder.encode(frame)
    camera.sink.write(with_side(frame, SideData(motion=MOVING)), packet, camera.decoder)
    values = {name: value for (name, _), value in metrics(site).items()}
    assert (values["streamer_motion_ratio"], values["streamer_motion_frames_total"]) == (0.25, 1)
    assert abs(values["streamer_last_motion_timestamp_seconds"] - time.time()) < 60


def test_a_closed_viewer_is_freed():
    with Viewer(Address("127.0.0.1", 0), None, list) as viewer:
        sink = weakref.ref(viewer.open("yard"))
        build_opener(ProxyHandler({})).open(f"{viewer.url}health").close()
    del viewer
    gc.collect()
    assert sink() is None


def test_a_camera_that_the_link_forgets_is_freed(site):
    early = site.viewer.open("early")  # The link has no figures for it yet.
    site.camera("gate").sink.close(True)
    sink = weakref.ref(site.camera().show(still_frame(64, 48)).sink)
    assert site.get("/still.jpg?camera=yard").status == 200
    site.cameras.pop("yard").sink.close(True)
    until(lambda: sink() is None)
    assert site.get("/still.jpg?camera=yard").status == 404
    assert site.get("/still.jpg?camera=gate").status == 503
    assert site.viewer.open("early") is early
