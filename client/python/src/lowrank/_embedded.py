"""Runs the embedded cluster, which lives in the `lowrank` program."""

import os
import pathlib
import shutil
import subprocess
import tempfile
from collections.abc import Mapping
from typing import Any, Self

from lowrank._errors import InvalidArgumentError, LowrankError, NotFoundError, warn
from lowrank._spec import as_list

_WARNING = "lowrank: warning: "
_ERROR = "lowrank: error: "


def _find_program() -> str:
    given = os.environ.get("LOWRANK_BIN")
    if given and os.path.isdir(given):
        found = shutil.which("lowrank", path=given)
    else:
        found = shutil.which(given or "lowrank")
    if found:
        return found
    where = f"LOWRANK_BIN is {given}, where there is none" if given else "it is not on the PATH"
    raise NotFoundError(
        f"this needs the program `lowrank`, and {where}; install it, or set LOWRANK_BIN to its path"
    )


def flags(options: Mapping[str, Any]) -> list[str]:
    """Keyword options as the command line spells them."""
    words = []
    for name, value in options.items():
        flag = name.replace("_", "-")
        if value is True:
            words.append(f"--{flag}")
        elif value is False:
            words += ["--no-header"] if name == "header" else []
        elif value is not None:
            words += [f"--{flag}={item}" for item in as_list(value)]
    return words


class Embedded:
    """A temporary directory, which holds the state and any other files of some commands."""

    def __init__(self) -> None:
        self._program = _find_program()
        self._scratch = tempfile.TemporaryDirectory(prefix="lowrank-")
        self.directory = pathlib.Path(self._scratch.name)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._scratch.cleanup()

    def run(self, *arguments: str | os.PathLike[str]) -> None:
        """Raises the program's error, or issues its warnings."""
        environment = dict(os.environ, LOWRANK_STATE_DIR=str(self.directory / "state"))
        for name in ("SERVER", "TLS", "TLS_CA", "TLS_CERT", "TLS_KEY", "TOKEN_FILE", "INSECURE"):
            environment.pop(f"LOWRANK_{name}", None)
        done = subprocess.run(
            [self._program, "--quiet", *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            errors="replace",
        )
        if done.returncode != 0:
            message = done.stderr.rpartition(_ERROR)[2].partition("\n")[0]
            message = message.replace(" -k ", " n_components=")
            # The program's status does not tell bad data from other faults, and bad data is usual.
            if done.returncode in (1, 2):
                raise InvalidArgumentError(message)
            raise LowrankError(f"{self._program} ended with status {done.returncode}. {message}")
        for line in done.stderr.splitlines():
            if line.startswith(_WARNING):
                warn(line.removeprefix(_WARNING))
