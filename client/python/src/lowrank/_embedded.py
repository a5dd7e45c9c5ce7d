"""Runs the embedded cluster, which lives in the `lowrank` program."""

import contextlib
import json
import os
import pathlib
import shutil
import subprocess
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from google.protobuf.json_format import ParseDict

from lowrank._diagnostics import Keywords, spell
from lowrank._errors import (
    InvalidArgumentError,
    LowrankError,
    NotFoundError,
    StorageError,
    code_name,
    is_storage_fault,
    warn,
)
from lowrank._options import SCHEMA, given_options, items_of
from lowrank.v1.diagnostic_pb2 import Diagnostic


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


def flags(options: Mapping[str, Any], known: Collection[str]) -> list[str]:
    """Keyword options as the command line spells them."""
    words = []
    for name, value in given_options(options, known).items():
        flag = name.replace("_", "-")
        if not isinstance(value, bool):
            words += [f"--{flag}={item}" for item in items_of(name, value)]
        # A field without presence cannot tell False from unset, so it has no flag for False.
        elif value or SCHEMA.by_name[name][0].field.has_presence:
            words.append(f"--{flag}" if value else f"--no-{flag}")
    return words


class Embedded:
    """Its `directory` holds the state, and any other files of some commands."""

    def __init__(self, directory: str, keywords: Keywords) -> None:
        self._program = _find_program()
        self._keywords = keywords
        self.directory = pathlib.Path(directory)

    def run(self, *arguments: str | os.PathLike[str]) -> None:
        """Raises the program's error, or issues its warnings."""
        environment = dict(os.environ, LOWRANK_STATE_DIR=str(self.directory / "state"))
        environment["LOWRANK_ERROR_FORMAT"] = "json"
        for name in ("SERVER", "TLS", "TLS_CA", "TLS_CERT", "TLS_KEY", "TOKEN_FILE", "INSECURE"):
            environment.pop(f"LOWRANK_{name}", None)
        done = subprocess.run(
            [self._program, "--quiet", *arguments],
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
        )
        messages = list(self._messages(done.stderr, "error" if done.returncode else "warning"))
        # An older program, or one that crashed, prints plain text.
        text = "\n".join(message for _, message in messages) or done.stderr.strip()
        code = messages[-1][0] if messages else None
        if done.returncode == 1 and is_storage_fault(code, text):
            raise StorageError(text, code)
        # Callers expect a ValueError for any data that cannot be fitted, whatever the error's code.
        if done.returncode in (1, 2):
            raise InvalidArgumentError(text)
        if done.returncode != 0:
            raise LowrankError(f"{self._program} ended with status {done.returncode}. {text}")
        for message in filter(None, [message for _, message in messages] or [text]):
            warn(message)

    def _messages(self, stderr: str, level: str) -> Iterator[tuple[str | None, str]]:
        """Each with the name of its status code."""
        for line in stderr.split("\n"):
            with contextlib.suppress(ValueError, TypeError, KeyError):
                if (record := json.loads(line))["level"] == level:
                    fields = record.get("diagnostic", {})
                    diagnostic = ParseDict(fields, Diagnostic(), ignore_unknown_fields=True)
                    text = spell(diagnostic, record["message"], self._keywords)
                    yield code_name(record.get("code")), text
