import time

import pytest

from streamer.site.supervisor import FIRST_RETRY, Supervisor


@pytest.mark.parametrize(("wait", "caps"), [(0, [50e3, 50e3]), (FIRST_RETRY, [99e3, 10e3])])
def test_a_camera_that_starts_gets_a_share_on_trust_unless_it_has_failed(wait, caps):
    site = Supervisor(dict.fromkeys(["sound", "other"], (None, None)), 100e3, None, print)
    for camera in site._cameras:
        camera.started_at = time.monotonic() + 60
    site._cameras[1].wait = wait
    site._share_out()
    assert [camera.grant.cap for camera in site._cameras] == caps
