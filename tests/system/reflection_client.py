"""A stock gRPC client, with default limits, that knows the services only by reflection."""

import grpc
import numpy as np
from google.protobuf import descriptor_pool, message_factory
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import (
    ProtoReflectionDescriptorDatabase,
)


class ReflectionClient:
    def __init__(self, address, tls=None, token=None):
        # Without a pool of its own, a channel would share another's connection.
        options = [("grpc.enable_http_proxy", 0), ("grpc.use_local_subchannel_pool", 1)]
        if tls:
            self.channel = grpc.secure_channel(address, tls, options)
        else:
            self.channel = grpc.insecure_channel(address, options)
        self.metadata = [("authorization", f"Bearer {token}")] if token else []
        self.database = ProtoReflectionDescriptorDatabase(self.channel)
        self.pool = descriptor_pool.DescriptorPool(self.database)

    def call(self, name, requests=None, /, timeout=None, **fields):
        """`name` is as "ModelService/GetModel". A streaming call takes a list of `requests`."""
        service, method_name = name.split("/")
        service = service if "." in service else f"lowrank.v1.{service}"
        method = self.pool.FindServiceByName(service).methods_by_name[method_name]
        request = message_factory.GetMessageClass(method.input_type)
        response = message_factory.GetMessageClass(method.output_type)
        kinds = [
            "stream" if s else "unary" for s in (method.client_streaming, method.server_streaming)
        ]
        send = getattr(self.channel, "_".join(kinds))(
            f"/{service}/{method_name}", request.SerializeToString, response.FromString
        )
        if method.client_streaming:
            return send((request(**each) for each in requests), timeout, self.metadata)
        return send(request(**fields), timeout, self.metadata)

    def failure(self, name, requests=None, /, **fields):
        """The status code's name and the message of a call that must fail."""
        try:
            reply = self.call(name, requests, **fields)
            if isinstance(reply, grpc.Call):
                list(reply)
        except grpc.RpcError as error:
            return error.code().name, error.details()
        raise AssertionError(f"{name} succeeded")


def tensor(array):
    dtype = f"DATA_TYPE_{array.dtype.name.upper()}"
    return {"dtype": dtype, "shape": array.shape, "data": array.tobytes()}


def encode(rows):
    if isinstance(rows, np.ndarray):
        return {"dense": tensor(rows)}
    parts = {name: tensor(getattr(rows, name)) for name in ("indptr", "indices", "data")}
    return {"csr": parts | {"columns": rows.shape[1]}}


def decode(rows):
    dtype = {1: np.float32, 2: np.float64}[rows.dense.dtype]
    return np.frombuffer(rows.dense.data, dtype).reshape(rows.dense.shape)
