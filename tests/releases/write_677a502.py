"""Wrote the folder 677a502. That release's Python ran it, in an empty folder.

It works in real time, so another run gives other files. It is kept to show what they hold.
"""

import hashlib
import json
import os
import subprocess
import sys
import time
from datetime import timedelta
from itertools import count
from pathlib import Path

import numpy as np

from streamer import Receiver, Recording, Sender

FPS = 10
COMMAND = [sys.executable, "-m", "streamer"]
RANDOM = np.random.default_rng(0)
YARD = np.kron(RANDOM.integers(60, 140, (8, 12)), np.ones((8, 8))).astype(np.uint8)
NUMBERS = count()


def receiver(address="127.0.0.1:0"):
    outputs = ["rec/{name}/%H%M%S.fsv"]
    return Receiver(address, key=Path("link.key"), outputs=outputs, segment=60)


def camera(address, **options):
    options |= {"keep": "card", "keep_size": 100_000, "data_plan": "100G/month", "quality": 40}
    return Sender(address, key=Path("link.key"), name="gate", **options)


def film(sender, seconds, scene="still"):
    for step in range(round(seconds * FPS)):
        picture = YARD.copy()
        if scene == "moving":
            picture[20:44, 4 * step : 4 * step + 20] = 240
        elif scene == "noise":
            picture = RANDOM.integers(0, 256, YARD.shape, np.uint8)
        sender.send(picture, metadata={"number": next(NUMBERS)})
        time.sleep(1 / FPS)


def write():
    """Three runs of one camera, and then a closer look that has to wait for it."""
    with receiver() as first:
        address = first.address
        sender = camera(address)
        film(sender, 2)
        film(sender, 1.5, "moving")
        film(sender, 0.5)
    # An outage. The noise fills the card's segment, which is then removed, so its time is lost.
    film(sender, 1)
    film(sender, 0.4, "noise")
    film(sender, 3)
    for path in sorted(Path("card/gate").glob("*.fsv"), key=os.path.getmtime)[:-1]:
        path.unlink()
    with receiver(address) as second:
        while not sender.connected:
            film(sender, 0.5)
        film(sender, 1.5, "moving")
        film(sender, 3)
        end = Recording("rec").spans()[-1][1]
        look = second.closer_look("gate", end - timedelta(seconds=3), 0.5)
        while not look.done():
            film(sender, 0.5)
        look.result()
        sender.close()
        with camera(address, on_demand=True) as sender:
            film(sender, 7)
    with camera(address) as sender:  # No receiver hears this run.
        film(sender, 1.5, "moving")
    with receiver(address) as third:
        third.closer_look("gate", start := end - timedelta(seconds=2), 0.5)
        time.sleep(2)
    return start


def digest(*arrays):
    return hashlib.sha256(b"".join(each.tobytes() for each in arrays)).hexdigest()[:12]


def printed(folder):
    info = json.loads(subprocess.check_output([*COMMAND, "info", folder, "--json"]))
    video = subprocess.check_output([*COMMAND, "decode", folder, "-"])
    frames = [
        [
            round(each.date.timestamp(), 3),
            digest(each.grey()),
            int(each.motion.sum()),
            each.metadata,
        ]
        for each in Recording(folder)
    ]
    return {"info": info["cameras"][0], "y4m": hashlib.sha256(video).hexdigest(), "frames": frames}


if __name__ == "__main__":
    os.environ |= {"STREAMER_CACHE": "cache", "STREAMER_STATE": "state", "TZ": "UTC"}
    time.tzset()
    Path("link.key").write_bytes(subprocess.check_output([*COMMAND, "key"]))
    facts = {"waiting_look": write().timestamp(), "rec": printed("rec"), "card": printed("card")}
    (account,) = Path("state").glob("plan-*.json")
    facts["plan_used_bytes"] = json.loads(account.read_text())["used"]
    rec = hashlib.sha256(os.fsencode(Path("rec").resolve())).hexdigest()[:16]
    facts["index_of_rec"] = f"index-{rec}.1"
    facts["files"] = {  # Git keeps no times.
        str(path): [hashlib.sha256(path.read_bytes()).hexdigest(), path.stat().st_mtime_ns]
        for path in sorted(Path().rglob("*"))
        if path.is_file()
    }
    Path("printed.json").write_text(json.dumps(facts) + "\n")
