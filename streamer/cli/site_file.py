"""Checks a site's file against `streamer send`'s own options, so that the two never differ."""

from pathlib import Path
from typing import Any, NamedTuple

import typer
from typer.main import get_command

from streamer.cli.job import job_of
from streamer.cli.send import send
from streamer.errors import StreamerError
from streamer.link.video.terms import MIN_CAP
from streamer.sender.job import Job
from streamer.services.data_plan.plan import Plan
from streamer.site.document import Setting, Table, expanded, hint

OWN = "name", "source"  # Which each camera must give itself.
SHARED = "data-plan", "plan-renews", "log"  # At the top, these are the site's, as bitrate is too.


class Site(NamedTuple):
    jobs: list[Job]
    bitrate: float | None
    plan: Plan | None
    log: Path | None


class _Options:
    def __init__(self) -> None:
        (app := typer.Typer(add_completion=False)).command()(send)
        self._command = get_command(app)
        self._by_key = {
            flag.removeprefix("--"): option
            for option in self._command.params
            for flag in option.opts
            if len(flag) > len("-q")
        }
        self.defaults = self._parse([])

    def read(self, table: Table) -> dict[str, Any]:
        """By the names of `send`'s parameters."""
        values: dict[str, Any] = {}
        for key, setting in table.settings.items():
            if (option := self._by_key.get(key)) is None:
                raise setting.error(f"unknown key {setting.key!r}{hint(key, self._by_key)}")
            name = str(option.name)
            if getattr(option, "is_flag", False):
                if not isinstance(setting.value, bool):
                    raise setting.error(f"{setting.key} takes true or false, with no quotes")
                values[name] = setting.value
            elif key in ("source", "receiver"):
                (values[name],) = _words(setting, is_repeated=False)
            else:
                try:
                    words = _words(setting, option.multiple)
                    values[name] = self._parse([f"--{key}={word}" for word in words])[name]
                except typer.BadParameter as error:
                    cause = setting.as_written(error.message)
                    raise setting.error(f"{setting.key}: {cause}") from None
        return values

    def _parse(self, options: list[str]) -> dict[str, Any]:
        return dict(self._command.make_context("send", ["source", "receiver", *options]).params)


def _words(setting: Setting, is_repeated: bool) -> list[str]:
    """As they would stand on a command line."""

    def is_numbers(value: object) -> bool:
        return isinstance(value, list) and bool(value) and all(type(each) is int for each in value)

    def word(value: object) -> str:
        if isinstance(value, list) and is_numbers(value):
            return ("x" if len(value) == 2 else ",").join(map(str, value))
        if isinstance(value, str) and "\0" not in value:
            return expanded(setting, value)
        if type(value) in (int, float):
            return str(value)
        raise setting.error(f"{setting.key} takes text or a number")

    value = setting.value
    if not is_repeated:
        return [word(value)]
    if isinstance(value, dict):
        return [f"{name}={word(each)}" for name, each in value.items()]
    return list(map(word, value if isinstance(value, list) and not is_numbers(value) else [value]))


def check_site(top: Table, cameras: list[Table]) -> Site:
    """Paths count from the working folder. Raises StreamerError."""
    options, jobs = _Options(), dict[str, Job]()
    common = options.read(top)
    for key in (key for key in OWN if key in top.settings):
        raise top.settings[key].error(f"{key} belongs in a camera's table")
    text, renews, log = (common.pop(key.replace("-", "_"), None) for key in SHARED)
    for table in cameras:
        job = _job(options.defaults, common, options.read(table), table)
        if jobs.setdefault(job.key.name, job) is not job:
            raise StreamerError(f"{table.place}: there are two cameras named {job.key.name!r}")
    if (bitrate := common.get("bitrate")) and bitrate < MIN_CAP * len(jobs):
        raise top.settings["bitrate"].error(f"{len(jobs)} cameras need {MIN_CAP // 1000}k each")
    if text is None and renews is not None:
        raise top.settings["plan-renews"].error("plan-renews needs a data-plan")
    try:
        plan = None if text is None else Plan.parse(text, renews, len(jobs))
    except ValueError as error:
        setting = top.settings["data-plan"]
        raise setting.error(setting.as_written(str(error))) from None
    return Site(list(jobs.values()), bitrate, plan, log and Path(log))


def _job(
    defaults: dict[str, Any], common: dict[str, Any], own: dict[str, Any], table: Table
) -> Job:
    for key in (key for key in ("source", "receiver") if not (common | own).get(key)):
        raise StreamerError(f"{table.place}: this camera has no {key}")
    if own["source"] == "-":
        raise table.settings["source"].error("a site cannot read standard input: use a named pipe")
    try:
        job = job_of(defaults | common | own)
        job.check()
    except (typer.BadParameter, StreamerError) as error:
        raise StreamerError(f"{table.place}: {getattr(error, 'message', error)}") from None
    return job
