"""Diagnostics as a client in any language receives them."""

import grpc
import pytest
from google.protobuf import any_pb2, descriptor_pb2, descriptor_pool, message_factory
from lowrank.v1.diagnostic_pb2 import Diagnostic
from reference import B
from reflection_client import ReflectionClient


def rpc_status_class():
    """google.rpc.Status, from its published fields."""
    field = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(
        name="status.proto",
        package="google.rpc",
        syntax="proto3",
        dependency=[any_pb2.DESCRIPTOR.name],
    )
    fields = file.message_type.add(name="Status").field
    fields.add(name="code", number=1, type=field.TYPE_INT32)
    fields.add(name="message", number=2, type=field.TYPE_STRING)
    fields.add(
        name="details", number=3, label=field.LABEL_REPEATED, type_name=".google.protobuf.Any"
    )
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(any_pb2.DESCRIPTOR.serialized_pb)
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("google.rpc.Status"))


def options_in(diagnostic):
    phrases = [*diagnostic.places, diagnostic.cause, *diagnostic.cures]
    return {span.option for phrase in phrases for span in phrase.spans if span.option}


def test_a_failed_call_carries_its_diagnostic_as_google_rpc_status(cluster):
    rpc = ReflectionClient(cluster.address)
    spec = {"model": "m", "data": ["b.npy"], "pca": {"components": -1}}
    with rpc.channel, pytest.raises(grpc.RpcError) as caught:
        rpc.call("TrainingService/SubmitJob", spec=spec)
    trailer = dict(caught.value.trailing_metadata())["grpc-status-details-bin"]
    status = rpc_status_class().FromString(trailer)
    assert status.code == grpc.StatusCode.INVALID_ARGUMENT.value[0]
    assert status.message == caught.value.details()
    (detail,) = status.details
    assert detail.type_url == "type.googleapis.com/lowrank.v1.Diagnostic"
    assert "components" in options_in(Diagnostic.FromString(detail.value))


def test_a_failed_job_keeps_its_diagnostic_in_lists_and_across_a_restart(cluster):
    cluster.add_worker("w", {"b.npy": B})
    message = cluster.cli.error("train", "b.npy", "--model", "m", "-k", "99")
    cluster.terminate(cluster.server)
    cluster.start_server()
    rpc = ReflectionClient(cluster.address)
    with rpc.channel:
        (listed,) = rpc.call("TrainingService/ListJobs").jobs
        job = rpc.call("TrainingService/GetJob", id=listed.id).job
    assert job.error in message
    assert "components" in options_in(job.diagnostic)
    assert listed.diagnostic == job.diagnostic
