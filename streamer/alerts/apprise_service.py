"""One service that Apprise reaches: an event as its message, with no secret in any log."""

import logging
import re
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from streamer.alerts.urls import SecretUrl
from streamer.errors import StreamerError
from streamer.events.event import Event
from streamer.runtime.extras import needs_extra

with needs_extra("alerts", "--notify"):
    from apprise import Apprise, AppriseAsset, AppriseAttachment, NotifyFormat, NotifyType
    from apprise.attachment.memory import AttachMemory

_TYPES = {
    "offline": NotifyType.FAILURE,
    "fault": NotifyType.FAILURE,
    "plan": NotifyType.WARNING,
    "online": NotifyType.SUCCESS,
}
_LIBRARIES = "apprise", "urllib3", "requests", "requests_oauthlib", "oauthlib"
_PLAIN_NAME = re.compile(r"[\w .-]+")
# Chat services read these as a mention or a link, even in a message that is plain text.
_ACTIVE = re.compile(r"@(?=\S)|<(?=[!@#]|\w+:)|\](?=\()")
_HTTP_STATUS = re.compile(r"\b(?:error=|status )([45]\d\d)\b")


class _Withheld(logging.Filter, threading.local):
    """The libraries log whole URLs. Their lines from our own calls are kept here instead."""

    lines: list[str] | None = None

    def filter(self, record: logging.LogRecord) -> bool:
        if self.lines is not None and record.levelno >= logging.WARNING:
            self.lines.append(record.getMessage())
        return self.lines is None


_withheld = _Withheld()


@contextmanager
def _unlogged() -> Iterator[list[str]]:
    for name, logger in logging.root.manager.loggerDict.copy().items():
        if isinstance(logger, logging.Logger) and name.partition(".")[0] in _LIBRARIES:
            logger.addFilter(_withheld)
    lines = _withheld.lines = []
    try:
        yield lines
    finally:
        _withheld.lines = None


def _inert(text: str) -> str:
    return _ACTIVE.sub("\\g<0>\u200b", text)


class AppriseService:
    def __init__(self, url: SecretUrl) -> None:
        asset = AppriseAsset(app_id="fractal-streamer", app_desc="fractal-streamer")
        with _unlogged():
            try:
                plugin = Apprise.instantiate(url.text, asset)
            except Exception:  # Its words may quote the URL.
                plugin = None
        if plugin is None:
            is_web = url.text.lower().startswith(("http:", "https:"))
            hint = "for a plain webhook, write json:// or jsons://" if is_web else ""
            raise StreamerError(
                f"{url.origin} is not one that Apprise takes: "
                + (hint or "write one such as ntfys://HOST/TOPIC or json://HOST/PATH")
            )
        self._plugin, self.label = plugin, f"{plugin.service_name} ({url.origin})"

    def send(self, event: Event) -> None:
        """It may take many seconds. Raises StreamerError, whose words hold no secret."""
        subject = event.name if _PLAIN_NAME.fullmatch(event.name) else "Camera"
        lines = _inert(event.text), f"{event.time:%Y-%m-%d %H:%M:%S %Z}", event.url
        attachment = None
        with _unlogged() as complaints:
            if event.jpeg and self._plugin.attachment_support:
                name = f"motion-{event.time:%Y%m%d-%H%M%S}.jpg"
                picture = AttachMemory(event.jpeg, name, "image/jpeg")  # type: ignore[no-untyped-call, unused-ignore]
                attachment = AppriseAttachment(picture)
            try:
                is_sent = self._plugin.notify(
                    body="\n".join(filter(None, lines)),
                    title=f"{subject}: {'late ' * event.late}{event.kind}",
                    notify_type=_TYPES.get(event.kind, NotifyType.INFO),
                    body_format=NotifyFormat.TEXT,
                    attach=attachment,
                )
            except Exception as error:
                raise StreamerError(f"Apprise has failed with {type(error).__name__}") from None
        if not is_sent:
            status = _HTTP_STATUS.search(" ".join(complaints))
            cause = f"it answers {status[1]}" if status else "it does not answer, or refuses"
            raise StreamerError(cause)
