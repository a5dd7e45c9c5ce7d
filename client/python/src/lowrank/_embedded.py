"""Runs the embedded cluster, which lives in the `lowrank` program."""

import os
import pathlib
from collections.abc import Collection, Mapping
from typing import Any

from lowrank._diagnostics import Keywords
from lowrank._errors import InvalidArgumentError, StorageError, is_storage_fault
from lowrank._options import SCHEMA, given_options, items_of
from lowrank._program import run_program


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
        self._keywords = keywords
        self.directory = pathlib.Path(directory)

    def run(self, *arguments: str | os.PathLike[str]) -> None:
        """Raises the program's error, or issues its warnings."""
        variables = {"LOWRANK_STATE_DIR": str(self.directory / "state")}
        outcome = run_program(arguments, variables, self._keywords)
        if outcome.error is None:
            return
        if is_storage_fault(outcome.code, outcome.error):
            raise StorageError(outcome.error, outcome.code)
        # Callers expect a ValueError for any data that cannot be fitted, whatever the error's code.
        raise InvalidArgumentError(outcome.error)
