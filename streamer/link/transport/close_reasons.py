"""Why a connection closed."""

from enum import IntEnum

from aioquic.quic.events import ConnectionTerminated
from aioquic.quic.packet import QuicErrorCode
from aioquic.tls import AlertDescription

OTHER_VERSION = "speaks another version of the link: upgrade the older end"

_NO_COMMON_PROTOCOL = QuicErrorCode.CRYPTO_ERROR + AlertDescription.no_application_protocol


class Reason(IntEnum):
    """Those from 0 up are QUIC application error codes. The others are never sent."""

    UNKNOWN = -3  # A later version's code.
    INCOMPATIBLE = -2  # The ends have no version of the protocol in common.
    LOST = -1
    LEAVING = 0
    ENDED = 1
    WRONG_KEY = 2
    REPLACED = 3
    REFUSED = 4
    VIOLATION = 5
    FAILED = 6  # The receiver met an error with this camera. It may pass.


class ClosedError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason


def explain(event: ConnectionTerminated) -> ClosedError:
    detail = "".join(filter(str.isprintable, event.reason_phrase))
    if event.frame_type is not None:  # QUIC itself closed it.
        incompatible = event.error_code == _NO_COMMON_PROTOCOL
        return ClosedError(Reason.INCOMPATIBLE if incompatible else Reason.LOST, detail)
    if event.error_code > max(Reason):
        return ClosedError(Reason.UNKNOWN, detail or f"code {event.error_code}")
    return ClosedError(Reason(event.error_code), detail)
