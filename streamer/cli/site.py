"""`streamer site`: several cameras from one file."""

import os
import signal
import sys
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from streamer.cli.console import put_times_on_warnings, say, say_with_time, show_warnings
from streamer.errors import StreamerError

if TYPE_CHECKING:
    from multiprocessing.connection import Connection

    from streamer.sender.job import Job
    from streamer.site.sharing import Grant


def site(
    file: Annotated[Path, typer.Argument(metavar="FILE.toml", help="The site's cameras.")],
    check: Annotated[
        bool, typer.Option("--check", help="Check the file, and send nothing.")
    ] = False,
) -> None:
    """Send several cameras, within one bitrate and one data plan.

    Each camera takes the options of `streamer send`. Those at the top hold for all:

      receiver = "receiver.example"
      bitrate = "400k"
      [camera.gate]
      source = "rtsp://admin:${GATE_PASSWORD}@192.0.2.10/stream2"
      on-motion = true

    Example:
      streamer site farm.toml --check
    """
    from streamer.cli.site_file import check_site
    from streamer.cli.status import open_log, reporting, summary
    from streamer.runtime.state import state_folder
    from streamer.services.data_plan.ledger import Ledger
    from streamer.site.document import read_site
    from streamer.site.supervisor import Supervisor

    tables, identity = read_site(file), f"site {file.resolve()}"
    if file.is_file():
        os.chdir(file.parent)  # Its paths count from there.
    jobs, bitrate, plan, log = check_site(*tables)
    for job in (each for each in jobs if each.lacks_source):
        say(f"warning: the source of {job.key.name!r} is not there now")
    if check:
        say(f"{file} is sound: {', '.join(repr(job.key.name) for job in jobs)}")
        return
    put_times_on_warnings()
    with ExitStack() as stack:
        ledger = stack.enter_context(Ledger(state_folder(), identity, plan)) if plan else None
        cameras = {job.key.name: (partial(_run, job), job.settings.bitrate) for job in jobs}
        supervisor = Supervisor(cameras, bitrate, ledger, say_with_time)
        stack.enter_context(reporting(supervisor.statistics, stack.enter_context(open_log(log))))
        with suppress(KeyboardInterrupt):
            supervisor.run()
    for figures in supervisor.statistics():
        say(summary(figures))


def _run(job: "Job", line: "Connection", grant: "Grant") -> None:
    """One camera's process. It heeds SIGTERM once, whether from the site or from outside."""
    from streamer.cli.job import watching
    from streamer.site.member import Member

    is_stopped = False

    def stop(*_: object) -> None:
        nonlocal is_stopped
        is_stopped = True  # The job returns after an interrupt just as it does at the source's end.
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        raise KeyboardInterrupt

    def tell(text: str) -> None:
        say_with_time(f"{job.key.name!r}: {text}")

    for number in signal.SIGINT, signal.SIGHUP:
        signal.signal(number, signal.SIG_IGN)
    show_warnings(tell)
    member = Member(line, grant)
    try:
        with suppress(KeyboardInterrupt):
            try:
                signal.signal(signal.SIGTERM, stop)
                job.run(tell, partial(watching, log=job.log, table=False), member)
            finally:
                signal.signal(signal.SIGTERM, signal.SIG_IGN)
        member.source_has_ended = not is_stopped
    except (StreamerError, OSError) as error:
        tell(f"error: {error}")
        sys.exit(1)
    finally:
        member.report()
    if is_stopped:
        if member.has_failed:
            sys.exit(1)
        # Its files are closed. Dying of the signal now tells the site what stopped it.
        signal.signal(signal.SIGTERM, signal.SIG_DFL)
        signal.raise_signal(signal.SIGTERM)
