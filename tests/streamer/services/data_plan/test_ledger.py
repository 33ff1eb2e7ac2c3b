import json
import time

import pytest

from streamer.errors import StreamerError
from streamer.services.data_plan import ledger as module
from streamer.services.data_plan.ledger import Ledger
from streamer.services.data_plan.plan import DAY, Dating, Plan

PLAN = Plan.parse("5G/month")


def account(folder, name="yard"):
    with Ledger(folder, name, PLAN) as ledger:
        return ledger.spending.account


def test_each_camera_goes_on_from_what_it_had_spent(tmp_path):
    with Ledger(tmp_path, "yard", PLAN) as ledger:
        ledger.spend(1234, time.monotonic())
    assert (account(tmp_path).used, account(tmp_path, "../gate").used) == (1234, 0)


def test_a_power_cut_finds_the_bytes_already_written_down(tmp_path):
    with Ledger(tmp_path, "yard", PLAN) as ledger:
        (path,) = tmp_path.glob("*.json")
        for _ in range(200):
            ledger.spend(10_000, time.monotonic())
            assert json.loads(path.read_text())["used"] >= ledger.spending.account.used
            if ledger._writing:
                ledger._writing.result()


def test_a_stepped_clock_and_a_reboot_do_not_refill_it(tmp_path, monkeypatch):
    with Ledger(tmp_path, "yard", PLAN) as ledger:
        ledger.spending.witness(time.time(), time.time())
        ledger.spend(5000, time.monotonic())
    later = time.time() + 90 * DAY
    monkeypatch.setattr(time, "time", lambda: later)
    monkeypatch.setattr(module, "boot_id", lambda: "another")
    assert account(tmp_path)[3:] == (5000, Dating.BEHIND)


@pytest.mark.parametrize("text", ["", "[]", '{"time": NaN}', "[" * 4000])
def test_a_damaged_account_leaves_only_the_rest_of_the_period(tmp_path, caplog, text):
    account(tmp_path)
    next(tmp_path.glob("*.json")).write_text(text)
    assert account(tmp_path).since == pytest.approx(time.time(), abs=60)
    assert "damaged" in caplog.text


def test_two_senders_cannot_spend_one_account(tmp_path):
    with Ledger(tmp_path, "yard", PLAN), pytest.raises(StreamerError, match="another sender"):
        account(tmp_path)


def test_a_folder_that_cannot_be_made_is_refused(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(StreamerError, match="STREAMER_STATE"):
        account(tmp_path / "file" / "state")


def test_the_documented_file_opens(tmp_path):
    fields = {"format": 1, "camera": "yard", "time": 1.8e9, "since": 1.799e9, "until": 1.8014e9}
    fields |= {"used": 77, "dating": "sure", "boot": "", "uptime": 5.0}
    account(tmp_path)
    next(tmp_path.glob("*.json")).write_text(json.dumps(fields))
    assert account(tmp_path).used == 77
