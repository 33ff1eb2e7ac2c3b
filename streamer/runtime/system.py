"""All that only Linux has, each with a plain fallback for other systems."""

import os
import socket
import struct
import sys
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from streamer.errors import StreamerError

IS_LINUX = sys.platform == "linux"
PIPE_BYTES = 1 << 20  # The most that Linux grants an ordinary user.
ANCILLARY_BYTES = 128

# Linux's numbers. Python does not name them all, or not on every system.
_F_SETPIPE_SZ = 1031
_IP_PKTINFO, _IPV6_RECVPKTINFO = 8, 49
_SO_TIMESTAMP, _TCP_NOTSENT_LOWAT = 29, 25
_TIMEVAL = struct.Struct("ll")
_ANY_INTERFACE = bytes(4)
_LONGEST_WAIT = 5.0  # Seconds in a socket. More, and it is the wall clock that has stepped.
_SMALL_SEND_BUFFER = 64 << 10  # Bytes. It holds what is under way too, so it bounds the rate.

Ancillary: TypeAlias = tuple[int, int, bytes]


def refuse_windows() -> None:
    if sys.platform == "win32":
        raise StreamerError("streamer does not run on Windows itself: install it inside WSL 2")


def boot_id() -> str:
    """The same for as long as the monotonic clock runs on. Empty where the system has none."""
    with suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip() if IS_LINUX else ""
    return ""


def has_v4l2() -> bool:
    return IS_LINUX


def widen_pipe(descriptor: int) -> None:
    if IS_LINUX:
        import fcntl

        with suppress(OSError):
            fcntl.fcntl(descriptor, _F_SETPIPE_SZ, PIPE_BYTES)


def drop_real_time_priority() -> None:
    """Of every thread in this process."""
    for task in Path("/proc/self/task").glob("*") if IS_LINUX else ():
        with suppress(OSError):
            os.sched_setscheduler(int(task.name), os.SCHED_OTHER, os.sched_param(0))


def limit_unsent(tcp: socket.socket, size: int) -> None:
    """Make the socket refuse more while about so many bytes have yet to leave."""
    if IS_LINUX:
        with suppress(OSError):  # WSL 1 and some sandboxes lack it.
            tcp.setsockopt(socket.IPPROTO_TCP, _TCP_NOTSENT_LOWAT, size)
            return
    tcp.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SMALL_SEND_BUFFER)


def ask_for_arrivals(udp: socket.socket) -> None:
    """Have each datagram come with its time, and with which of our addresses it was sent to."""
    if IS_LINUX:
        udp.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMP, True)
        if udp.family == socket.AF_INET6:
            udp.setsockopt(socket.IPPROTO_IPV6, _IPV6_RECVPKTINFO, True)
        else:
            udp.setsockopt(socket.IPPROTO_IP, _IP_PKTINFO, True)


def read_arrival(ancillary: Iterable[Ancillary]) -> tuple[float, tuple[Ancillary, ...]]:
    """How long a datagram lay in the socket, and what makes an answer leave from its address.

    Elsewhere it has not waited, and the routing table chooses.
    """
    waited, sources = 0.0, []
    for level, kind, info in ancillary:
        if level == socket.SOL_SOCKET:
            seconds, microseconds = _TIMEVAL.unpack(info)
            waited = time.time() - seconds - microseconds / 1e6
        # The way back may be by another interface, so only the address is kept.
        elif level == socket.IPPROTO_IPV6:
            sources.append((level, kind, info[:16] + _ANY_INTERFACE))  # A struct in6_pktinfo.
        else:  # A struct in_pktinfo, from its last field.
            sources.append((level, kind, _ANY_INTERFACE + 2 * info[8:]))
    return waited if 0 <= waited < _LONGEST_WAIT else 0, tuple(sources)
