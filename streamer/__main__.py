"""The `streamer` command, also run as `python -m streamer`: its signals and its exit status."""

import gc
import os
import signal
import sys

from streamer.cli.console import say, show_warnings
from streamer.errors import StreamerError
from streamer.runtime.system import refuse_windows

INTERRUPTED = 130
# New objects between two collections. Python's own 700 slows the start by an eighth.
GC_THRESHOLD = 5000


def main() -> None:
    # Before NumPy loads. No command multiplies large matrices, and idle threads add latency.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(GC_THRESHOLD)
    show_warnings()
    try:
        refuse_windows()
        _catch_signals()
        status = _run()
        if sys.stdout:
            sys.stdout.flush()
    except KeyboardInterrupt:
        status = INTERRUPTED
    except StreamerError as error:
        say(f"error: {error}")
        status = 1
    except ImportError as error:
        if error.name != "codec.native":
            raise
        say(f"error: {error}")  # The kernels have failed their check.
        status = 1
    except OSError as error:
        say(f"error: {error.filename or 'input or output failed'}: {error.strerror or error}")
        os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # Or Python would try a full output again.
        status = 1
    if status == INTERRUPTED:
        say("interrupted: an output that was begun holds only the part so far")
    sys.exit(status)


def _catch_signals() -> None:
    for number in signal.SIGTERM, signal.SIGHUP:
        if signal.getsignal(number) != signal.SIG_IGN:  # As under nohup.
            signal.signal(number, signal.default_int_handler)  # Unwind, so that outputs close.


def _run() -> int | str | None:
    from streamer.cli.app import build_app  # Here, so that an early Ctrl-C is caught too.

    try:
        build_app()(prog_name="streamer")
    except SystemExit as ending:
        return ending.code
    return 0


if __name__ == "__main__":
    main()
