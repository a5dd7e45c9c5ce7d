"""Runs the `lowrank` program, for the work that only it can do."""

import contextlib
import json
import os
import shutil
import subprocess
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec

from google.protobuf.json_format import ParseDict

from lowrank._diagnostics import Keywords, spell
from lowrank._errors import LowrankError, NotFoundError, code_name, warn
from lowrank.v1.diagnostic_pb2 import Diagnostic

_CONNECTION = ("SERVER", "TLS", "TLS_CA", "TLS_CERT", "TLS_KEY", "TOKEN_FILE", "INSECURE")


@dataclass
class Outcome:
    """`error` is None if the command succeeded. `code` names its status, if it gave one."""

    output: str
    error: str | None = None
    code: str | None = None


def find_program() -> str:
    """LOWRANK_BIN comes first, then the wheel's own program, and then the PATH."""
    given = os.environ.get("LOWRANK_BIN")
    if given:
        found = shutil.which("lowrank", path=given) if os.path.isdir(given) else shutil.which(given)
    else:
        bundled = find_spec("lowrank_native") and import_module("lowrank_native").PROGRAMS
        found = (bundled and shutil.which("lowrank", path=bundled)) or shutil.which("lowrank")
    if found:
        return found
    where = f"LOWRANK_BIN is {given}, where there is none" if given else "it is not on the PATH"
    raise NotFoundError(
        f"this needs the program `lowrank`, and {where}; install it, or set LOWRANK_BIN to its path"
    )


def run_program(
    arguments: Sequence[str | os.PathLike[str]], variables: Mapping[str, str], keywords: Keywords
) -> Outcome:
    """Issues its warnings. It reaches only the server that `variables` name."""
    program = find_program()
    environment = dict(os.environ, LOWRANK_ERROR_FORMAT="json")
    for name in _CONNECTION:
        environment.pop(f"LOWRANK_{name}", None)
    done = subprocess.run(
        [program, "--quiet", *arguments],
        env={**environment, **variables},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
    )
    messages = list(_messages(done.stderr, "error" if done.returncode else "warning", keywords))
    # An older program, or one that crashed, prints plain text.
    text = "\n".join(message for _, message in messages) or done.stderr.strip()
    if done.returncode == 1:
        return Outcome(done.stdout, text, messages[-1][0] if messages else None)
    if done.returncode == 2:
        return Outcome(done.stdout, text, "INVALID_ARGUMENT")
    if done.returncode != 0:
        raise LowrankError(f"{program} ended with status {done.returncode}. {text}")
    for message in filter(None, [message for _, message in messages] or [text]):
        warn(message)
    return Outcome(done.stdout)


def as_argument(path: str | os.PathLike[str]) -> str:
    """No path may read as a flag, or as standard input."""
    text = os.fspath(path)
    return f"./{text}" if text.startswith("-") else text


def _messages(stderr: str, level: str, keywords: Keywords) -> Iterator[tuple[str | None, str]]:
    """Each with the name of its status code."""
    for line in stderr.split("\n"):
        with contextlib.suppress(ValueError, TypeError, KeyError):
            if (record := json.loads(line))["level"] == level:
                fields = record.get("diagnostic", {})
                diagnostic = ParseDict(fields, Diagnostic(), ignore_unknown_fields=True)
                yield code_name(record.get("code")), spell(diagnostic, record["message"], keywords)
