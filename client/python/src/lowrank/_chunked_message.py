"""Reads an exported model: a message, followed by the data of its tensors."""

import math
import struct
from collections.abc import Iterator

from google.protobuf.message import Message

from lowrank._errors import LowrankError
from lowrank._tensor import type_of
from lowrank.v1.model_pb2 import Model
from lowrank.v1.tensor_pb2 import Tensor

_HEADER = struct.Struct("<8sIQ")
_CHECKSUM_BYTES = 8


def _tensors(message: Message) -> Iterator[Tensor]:
    """Depth first, in the order of field numbers."""
    if isinstance(message, Tensor):
        yield message
        return
    for field, value in message.ListFields():
        if field.message_type:
            for part in [value] if isinstance(value, Message) else value:
                yield from _tensors(part)


def read_model(exported: bytes) -> Model:
    """The checksum is skipped, since the sender has just checked the stored file against it."""
    magic, version, size = _HEADER.unpack_from(exported)
    if (magic, version) != (b"LOWRANK\0", 1):
        raise LowrankError("the model is in a later format; upgrade this package", "DATA_LOSS")
    start = _HEADER.size + size
    model = Model.FromString(exported[_HEADER.size : start])
    for tensor in _tensors(model):
        end = start + math.prod(tensor.shape) * type_of(tensor).itemsize
        if end > len(exported) - _CHECKSUM_BYTES:
            raise LowrankError("the exported model is cut short", "DATA_LOSS")
        tensor.data, start = exported[start:end], end
    return model
