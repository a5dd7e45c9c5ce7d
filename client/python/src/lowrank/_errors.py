"""What the package raises, and how it warns."""

import sys
import warnings
from types import FrameType


class LowrankError(Exception):
    """The base of the package's errors. `code` names a gRPC status, such as "ABORTED"."""

    code = "UNKNOWN"

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code or self.code


class InvalidArgumentError(LowrankError, ValueError):
    """A wrong option, name, width, shape or value."""

    code = "INVALID_ARGUMENT"


class NotFoundError(LowrankError, LookupError):
    """No such model, version, alias or job, or no `lowrank` program."""

    code = "NOT_FOUND"


class AccessError(LowrankError):
    """The caller has no role, or the wrong one."""


class UnavailableError(LowrankError):
    """The server could not be reached, or did not answer in time."""

    code = "UNAVAILABLE"


class JobError(LowrankError):
    """A job failed or was cancelled."""


class LowrankWarning(UserWarning):
    """What the command line would print as a warning."""


def error_for(code: str, message: str) -> LowrankError:
    kinds: dict[str, type[LowrankError]] = {
        "INVALID_ARGUMENT": InvalidArgumentError,
        "NOT_FOUND": NotFoundError,
        "UNAUTHENTICATED": AccessError,
        "PERMISSION_DENIED": AccessError,
        "UNAVAILABLE": UnavailableError,
        "DEADLINE_EXCEEDED": UnavailableError,
    }
    return kinds.get(code, LowrankError)(message, code)


def warn(message: str) -> None:
    """Blames the nearest caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith("lowrank."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LowrankWarning, stacklevel=level)
