"""Generates the package lowrank.v1 from the protos, whenever a wheel is built.

protoc's own Python output refuses any protobuf or grpcio older than the compiler, and users have
other packages that pin those. So protoc gives only the descriptors and the type stubs, and the
modules are written here, with calls that every supported release has.
"""

import shutil
import tempfile
from pathlib import Path
from typing import Any

from google.protobuf.descriptor_pb2 import FileDescriptorProto, FileDescriptorSet
from grpc_tools import protoc
from hatchling.builders.hooks.plugin.interface import BuildHookInterface

PACKAGE = "lowrank/v1"
SERVICES = [f"{PACKAGE}/{name}_service.proto" for name in ("model", "projection", "training")]


def run_protoc(protos: Path, *arguments: str) -> None:
    well_known = Path(protoc.__file__).with_name("_proto")
    if protoc.main(["protoc", f"-I{protos}", f"-I{well_known}", *arguments]) != 0:
        raise RuntimeError(f"protoc failed on {protos}")


def describe(protos: Path) -> list[FileDescriptorProto]:
    """The public services' files, and those that they import."""
    with tempfile.TemporaryDirectory() as scratch:
        output = Path(scratch, "descriptors")
        run_protoc(protos, "--include_imports", f"--descriptor_set_out={output}", *SERVICES)
        files = FileDescriptorSet.FromString(output.read_bytes()).file
        return [file for file in files if file.name.startswith(PACKAGE)]


def module_of(proto: str) -> str:
    return f"{Path(proto).stem}_pb2"


def messages_module(file: FileDescriptorProto) -> str:
    lines = [
        f"# Generated from {file.name}.",
        "from google.protobuf import descriptor_pool as _pool",
        "from google.protobuf.internal import builder as _builder",
    ]
    for place, dependency in enumerate(file.dependency):
        package, module = ".".join(Path(dependency).parent.parts), module_of(dependency)
        lines.append(f"from {package} import {module} as _{module}")
        if place in file.public_dependency:
            lines.append(f"from lowrank.v1.{module} import *")
    lines += [
        f"DESCRIPTOR = _pool.Default().AddSerializedFile({file.SerializeToString()!r})",
        "_builder.BuildMessageAndEnumDescriptors(DESCRIPTOR, globals())",
        "_builder.BuildTopDescriptorsAndMessages(DESCRIPTOR, __name__, globals())",
    ]
    return "\n".join(lines) + "\n"


def stubs_module(file: FileDescriptorProto) -> str:
    lines = [
        f"# Generated from {file.name}.",
        "from __future__ import annotations",
        "import grpc",
        f"from lowrank.v1 import {module_of(file.name)} as _pb",
    ]
    for service in file.service:
        lines += [
            f"class {service.name}Stub:",
            "    def __init__(self, channel: grpc.Channel) -> None:",
        ]
        for method in service.method:
            sends = "stream" if method.client_streaming else "unary"
            receives = "stream" if method.server_streaming else "unary"
            request = "_pb." + method.input_type.rpartition(".")[2]
            response = "_pb." + method.output_type.rpartition(".")[2]
            kind = f"grpc.{sends.title()}{receives.title()}MultiCallable[{request}, {response}]"
            lines += [
                f"        self.{method.name}: {kind} = channel.{sends}_{receives}(",
                f'            "/{file.package}.{service.name}/{method.name}",',
                f"            {request}.SerializeToString, {response}.FromString)",
            ]
    return "\n".join(lines) + "\n"


def generate(protos: Path, root: Path) -> None:
    package = root / PACKAGE
    shutil.rmtree(package, ignore_errors=True)
    package.mkdir(parents=True)
    (package / "__init__.py").write_text('"""The messages and stubs of the gRPC services."""\n')
    files = describe(protos)
    run_protoc(protos, f"--pyi_out={root}", *(file.name for file in files))
    for file in files:
        (package / f"{module_of(file.name)}.py").write_text(messages_module(file))
        if file.service:
            (package / f"{module_of(file.name)}_grpc.py").write_text(stubs_module(file))


class GenerateProtos(BuildHookInterface):  # type: ignore[type-arg]
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        root = Path(self.root)
        # An sdist carries its own copy.
        protos = root / "proto" if (root / "proto").is_dir() else root.parents[1] / "proto"
        self.scratch = tempfile.TemporaryDirectory()
        if self.target_name == "sdist":
            for file in describe(protos):
                build_data["force_include"][str(protos / file.name)] = f"proto/{file.name}"
        elif version == "editable":
            generate(protos, root / "src")
        else:
            generate(protos, Path(self.scratch.name))
            build_data["force_include"][str(Path(self.scratch.name, PACKAGE))] = PACKAGE

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.scratch.cleanup()
