"""lowrank.Client notices a server that has stopped answering."""

import signal

import lowrank
import pytest
from lowrank import _connection


def test_a_frozen_server_is_noticed_by_the_clients_own_timers(cluster, monkeypatch):
    # Each timer that the client sets runs ten times as fast. One that it leaves to gRPC, such as
    # the minute for the answer to a ping, would outlast the call's timeout.
    hurried = [
        (name, value // 10 if name.endswith("_ms") else value)
        for name, value in _connection._CHANNEL_OPTIONS
    ]
    monkeypatch.setattr(_connection, "_CHANNEL_OPTIONS", hurried)
    with lowrank.Client(cluster.address, timeout=45) as client:
        assert client.models() == []
        cluster.server.send_signal(signal.SIGSTOP)
        with pytest.raises(lowrank.UnavailableError, match="cannot reach the server"):
            client.models()
