"""Has every build of the pure package run generate_modules.py."""

import runpy
import tempfile
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class GenerateProtos(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        generator = SimpleNamespace(**runpy.run_path(str(root / "generate_modules.py")))
        # An sdist carries its own copy.
        protos = root / "proto" if (root / "proto").is_dir() else root.parents[1] / "proto"
        self.scratch = tempfile.TemporaryDirectory()
        if self.target_name == "sdist":
            for file in generator.describe(protos):
                build_data["force_include"][str(protos / file.name)] = f"proto/{file.name}"
        elif version == "editable":
            generator.generate(protos, root / "src")
        else:
            generator.generate(protos, Path(self.scratch.name))
            package = generator.PACKAGE
            build_data["force_include"][str(Path(self.scratch.name, package))] = package

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
