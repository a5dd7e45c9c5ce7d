"""Prints the public names of a set of programs, their protos, and the importable package lowrank.

    python tests/compat/public_names.py BIN PROTOS > tests/compat/released_names.txt

A line is a scope, a colon, and the names in that scope.
"""

import importlib
import inspect
import pkgutil
import re
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, is_typeddict

import lowrank
import lowrank.v1
from google.protobuf import descriptor_pb2
from observed_names import Name, observed_names

PROGRAMS = ("lowrank", "lowrank-sagemaker", "lowrank-server", "lowrank-worker")


def command_names(program: Path, wanted: set[Name] | None = None) -> Iterator[Name]:
    """Commands, flags, and choices as --flag=choice, by asking what a shell would ask.

    Each question starts a process. `wanted` saves asking about flags that have no choices in it.
    """
    with_choices = {(scope, name.partition("=")[0]) for scope, name in wanted or () if "=" in name}

    def complete(*words: str) -> list[str]:
        lines = subprocess.check_output([program, "--complete", *words], text=True).splitlines()
        return [line.partition("\t")[0] for line in lines]

    def walk(command: tuple[str, ...], words: list[str]) -> Iterator[Name]:
        scope = " ".join(("command", program.name, *command))
        for flag in complete(*command, "-"):
            yield scope, flag
            if wanted is None or (scope, flag) in with_choices:
                yield from ((scope, choice) for choice in complete(*command, f"{flag}="))
        for word in words:
            yield scope, word
            # After a positional argument's choice, which is no command, the same words come again.
            if (below := complete(*command, word, "")) != words:
                yield from walk((*command, word), below)

    return walk((), complete(""))


def field_names(message: descriptor_pb2.DescriptorProto) -> Iterator[str]:
    """NAME=NUMBER:TYPE, with [] if it is repeated. Also optional.NAME or ONEOF.NAME."""
    for field in message.field:
        kind = field.type_name or field.Type.Name(field.type).removeprefix("TYPE_").lower()
        repeated = "[]" if field.label == field.LABEL_REPEATED else ""
        yield f"{field.name}={field.number}:{kind.removeprefix('.lowrank.v1.')}{repeated}"
        if field.proto3_optional:
            yield f"optional.{field.name}"
        elif field.HasField("oneof_index"):
            yield f"{message.oneof_decl[field.oneof_index].name}.{field.name}"


def type_names(
    parent: str,
    messages: Iterable[descriptor_pb2.DescriptorProto],
    enums: Iterable[descriptor_pb2.EnumDescriptorProto],
) -> Iterator[Name]:
    for enum in enums:
        for value in enum.value:
            yield f"proto {parent}.{enum.name}", f"{value.name}={value.number}"
    for message in messages:
        path = f"{parent}.{message.name}"
        yield f"proto {parent}", message.name
        yield from ((f"proto {path}", name) for name in field_names(message))
        yield from type_names(path, message.nested_type, message.enum_type)


def proto_names(protos: Path) -> Iterator[Name]:
    """From the sources, since reflection leaves out the messages that are only stored."""
    sources = [path.relative_to(protos) for path in protos.rglob("*.proto")]
    with tempfile.NamedTemporaryFile() as output:
        command = ["protoc", f"--descriptor_set_out={output.name}", *map(str, sources)]
        subprocess.run(command, cwd=protos, check=True)
        files = descriptor_pb2.FileDescriptorSet.FromString(output.read()).file
    for file in files:
        yield from type_names(file.package, file.message_type, file.enum_type)
        for service in file.service:
            for rpc in service.method:
                request = "stream" * rpc.client_streaming + rpc.input_type
                response = "stream" * rpc.server_streaming + rpc.output_type
                signature = f"{rpc.name}({request}):{response}"
                yield f"rpc {file.package}.{service.name}", signature


def parameter_names(path: str, function: Any) -> Iterator[Name]:
    """NAME, with @POSITION unless it is only a keyword. Also NAME=... if it may be left out."""
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        if parameter.name == "self":
            continue
        place = f"@{position}" if parameter.kind == parameter.POSITIONAL_OR_KEYWORD else ""
        yield f"python {path}", parameter.name + place
        if parameter.default is not parameter.empty:
            yield f"python {path}", f"{parameter.name}=..."


def class_names(path: str, kind: type) -> Iterator[Name]:
    for base in kind.__mro__:
        if issubclass(base, Exception):
            yield f"python {path}", f"except:{base.__name__}"
        if not base.__module__.startswith("lowrank"):
            continue
        # The annotations are a dataclass's fields, a TypedDict's keys or an estimator's results.
        members = dict.fromkeys(inspect.get_annotations(base))
        if not is_typeddict(base):
            members |= vars(base)
        for name, member in members.items():
            if not name.startswith("_") or name in ("__init__", "__enter__", "__exit__"):
                yield f"python {path}", name
                if inspect.isfunction(member) and name != "__exit__":
                    yield from parameter_names(f"{path}.{name}", member)


def python_names() -> Iterator[Name]:
    # The last three are public, though `import *` leaves them out.
    for name in {*lowrank.__all__, "PCA", "to_sklearn", "__version__"}:
        value = getattr(lowrank, name)
        yield "python lowrank", name
        if inspect.isclass(value):
            yield from class_names(f"lowrank.{name}", value)
        elif inspect.isfunction(value):
            yield from parameter_names(f"lowrank.{name}", value)
    for module in pkgutil.iter_modules(lowrank.v1.__path__, "lowrank.v1."):
        for name in vars(importlib.import_module(module.name)):
            if name[0].isupper() and not name.isupper():
                yield f"python {module.name}", name
    for source in Path(lowrank.__file__).parent.rglob("*.py"):
        for variable in re.findall(r'"(LOWRANK_\w+)"', source.read_text()):
            yield "environment python", variable


def collect(programs: Path, protos: Path, wanted: set[Name] | None = None) -> set[Name]:
    commands = (name for program in PROGRAMS for name in command_names(programs / program, wanted))
    return {*commands, *observed_names(programs), *proto_names(protos), *python_names()}


def to_text(names: Iterable[Name]) -> str:
    scopes = defaultdict(list)
    for scope, name in sorted(names):
        scopes[scope].append(name)
    return "".join(f"{scope}: {' '.join(members)}\n" for scope, members in scopes.items())


def from_text(text: str) -> set[Name]:
    lines = (line.split(": ") for line in text.splitlines())
    return {(scope, name) for scope, members in lines for name in members.split()}


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    print(to_text(collect(Path(sys.argv[1]).resolve(), Path(sys.argv[2]))), end="")
