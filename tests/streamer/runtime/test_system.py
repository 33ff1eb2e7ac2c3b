"""The fallbacks for systems other than Linux, forced."""

import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from ends import KEY, PATIENCE

import streamer
from streamer import Receiver, Recording, Sender, StreamerError
from streamer.media.sources.source import open_source
from streamer.runtime import system
from streamer.services.data_plan.ledger import Ledger
from streamer.services.data_plan.plan import Plan


@pytest.fixture(autouse=True)
def elsewhere(monkeypatch):
    monkeypatch.setattr(system, "IS_LINUX", False)


def test_no_other_module_touches_what_only_linux_has():
    linux = re.compile(r"/proc/|/sys/|sys\.platform|os\.sched_|PKTINFO|SETPIPE|fdatasync|epoll")
    modules = Path(streamer.__file__).parent.rglob("*.py")
    assert [path.name for path in modules if linux.search(path.read_text())] == ["system.py"]


@pytest.mark.parametrize("way", ["address", "tcp_address"])
def test_a_picture_is_sent_and_recorded(tmp_path, way):
    key, picture = KEY.export(), np.full((48, 64), 90, np.uint8)
    options = {"key": key, "listen_tcp": "127.0.0.1:0", "outputs": [tmp_path / "a.fsv"]}
    with (
        Receiver("127.0.0.1:0", **options) as receiver,
        Sender(getattr(receiver, way), key=key, name="a", data_plan="1G/day") as sender,
    ):
        sender.send(picture)
        assert receiver.read(PATIENCE).name == "a"
    with Recording(tmp_path / "a.fsv") as recording:
        assert len(list(recording)) == 1


def test_a_plans_account_lasts_with_no_boot_id(tmp_path):
    assert system.boot_id() == ""
    with Ledger(tmp_path, "a", Plan.parse("1G/day")) as ledger:
        ledger.spend(777, time.monotonic())
    with Ledger(tmp_path, "a", Plan.parse("1G/day")) as ledger:
        assert ledger.spending.account.used == 777


def test_a_v4l2_device_is_not_waited_for():
    with pytest.raises(StreamerError, match="only Linux has"):
        open_source("/dev/video99", retry=True)


def test_windows_is_told_of_wsl_in_one_line():
    code = "import sys; from streamer.__main__ import main; sys.platform = 'win32'; main()"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr.count("\n"), "WSL" in done.stderr) == (1, 1, True)
