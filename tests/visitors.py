"""A made-up camera for a real Sender, and a way to wait for a receiver's events."""

import time

import numpy as np
from ends import PATIENCE
from filming import COAT, GROUND, pasted

BRIGHT_COAT = np.minimum(COAT / 4 + 200, 255)


def stay_empty(sender, frames=5):
    for _ in range(frames):
        sender.send(GROUND.astype(np.uint8))
        time.sleep(0.05)


def visit(sender, frames=30):
    """Somebody walks in from the left."""
    stay_empty(sender)
    for index in range(frames):
        sender.send(pasted(GROUND, BRIGHT_COAT, 6 * index - 24, 60).astype(np.uint8))
        time.sleep(0.05)


def next_event(receiver, kind):
    while (event := receiver.read_event(PATIENCE)).kind != kind:
        pass
    return event
