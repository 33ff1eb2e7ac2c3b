"""Named kinds of link. Each is a plausible example of its kind, not a measurement of one."""

import math

from streamer.bench.channel import NetworkPath
from streamer.runtime.text import printable

PROFILES = {
    "clean": NetworkPath(),
    "wifi": NetworkPath(rate=10e6, delay=0.005, jitter=0.015, loss=0.01, burst=3),
    "mobile": NetworkPath(rate=1e6, delay=0.04, jitter=0.02, loss=0.02, burst=2),
    "satellite": NetworkPath(rate=512e3, delay=0.3, loss=0.01),
    "radio": NetworkPath(rate=128e3, delay=0.1, loss=0.05),
    "narrowband": NetworkPath(rate=32e3, delay=0.2, loss=0.02, queue=1.0),
}


def describe(path: NetworkPath) -> str:
    rate = "no rate limit" if path.rate == math.inf else f"{path.rate / 1000:,.0f} kbit/s"
    if path.trace:
        mean = f"{path.trace.rate / 1000:,.0f} kbit/s"
        rate = f"the trace {printable(path.trace.name)}, of {mean} on average"
    delay = f"{1000 * path.delay:.0f}"
    if path.jitter:
        delay += f" to {1000 * (path.delay + path.jitter):.0f}"
    bursts = " in bursts" if path.burst > 1 and path.loss else ""
    outages = "".join(f", gone for {length:g} s at {start:g} s" for start, length in path.outages)
    return f"{rate}, {delay} ms each way, {100 * path.loss:g}% loss{bursts}{outages}"
