"""What the package raises, and how it warns."""

import errno
import os
import re
import sys
import warnings
from types import FrameType

import grpc


class LowrankError(Exception):
    """The base of the package's errors. `code` names a gRPC status, such as "ABORTED"."""

    code = "UNKNOWN"

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message)
        self.code = code or self.code


class InvalidArgumentError(LowrankError, ValueError):
    """A wrong option, name, width, shape or value."""

    code = "INVALID_ARGUMENT"


class InvalidParameterError(InvalidArgumentError, TypeError):
    """A wrong parameter of an estimator. Like scikit-learn's, it is also a TypeError."""


class OutOfMemoryError(InvalidArgumentError, MemoryError):
    """A fit in this process would need more memory than there is."""

    code = "RESOURCE_EXHAUSTED"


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


class StorageError(LowrankError, OSError):
    """The system refused a read or a write, as on a full disk. `errno` says why."""

    def __init__(self, message: str, code: str | None = None) -> None:
        super().__init__(message, code)
        self.errno = _errno_in(message)


class _JobStorageError(JobError, StorageError):
    """A job failed for such a reason."""


class LowrankWarning(UserWarning):
    """What the command line would print as a warning."""


# The faults that are the machine's, and not the data's. The programs end a cause with these words.
_ERRNOS = {
    os.strerror(getattr(errno, name)): getattr(errno, name)
    for name in "ENOSPC EDQUOT EFBIG EROFS EIO EACCES EPERM EMFILE ENFILE ESTALE".split()
}
_ERRNOS |= {"database or disk is full": errno.ENOSPC, "disk I/O error": errno.EIO}  # SQLite's.


def _errno_in(message: str) -> int | None:
    if message.endswith("; free some space there, and try again") and "quota" not in message:
        return errno.ENOSPC
    found = re.search(f": ({'|'.join(_ERRNOS)})(?:; [^;]*)?$", message)
    return _ERRNOS[found[1]] if found else None


def code_name(number: int | None) -> str | None:
    return next((code.name for code in grpc.StatusCode if code.value[0] == number), None)


def is_storage_fault(code: str | None, message: str) -> bool:
    """A message about a wrong argument may quote the user's text, which proves nothing."""
    return code != "INVALID_ARGUMENT" and _errno_in(message) is not None


def job_error_for(code: str | None, message: str) -> JobError:
    return (_JobStorageError if is_storage_fault(code, message) else JobError)(message, code)


def error_for(code: str, message: str) -> LowrankError:
    if is_storage_fault(code, message):
        return StorageError(message, code)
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
    """Blames the nearest caller outside this package and scikit-learn's wrappers of its methods."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").startswith(("lowrank.", "sklearn.utils.")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, LowrankWarning, stacklevel=level)
