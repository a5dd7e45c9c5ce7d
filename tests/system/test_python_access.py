"""lowrank.Client with TLS and tokens."""

import lowrank
import pytest
from certificates import Authority
from harness import BIN
from numpy.testing import assert_allclose
from reference import B

TOKENS = {role: f"secret-{role}-0123456789" for role in ("operator", "projection", "worker")}


@pytest.fixture
def ca(tmp_path):
    return Authority(tmp_path / "ca")


def test_tokens_over_tls(idle_cluster, ca, monkeypatch):
    cluster, root = idle_cluster, idle_cluster.root
    (root / "access").write_text("".join(f"{role} token {TOKENS[role]}\n" for role in TOKENS))
    file = root / "token"
    (root / "worker.token").write_text(TOKENS["worker"])
    cluster.start_server(*ca.issue("server").flags(), "--access-file", root / "access")
    flags = "--tls-ca", ca.cert, "--token-file", root / "worker.token"
    cluster.add_worker("w", {"b.npy": B}, flags=flags)
    with lowrank.Client(cluster.address, tls_ca=ca.cert, token=TOKENS["operator"]) as client:
        assert_allclose(client.train("b.npy", "m").explained_variance, [8 / 3, 2 / 3])
        # The program does these, with the client's credentials.
        monkeypatch.setenv("LOWRANK_BIN", str(BIN))
        client.export_model("m", root / "m.lowrank")
        client.backup(root / "backup")
        assert_allclose(client.diff("m", "m").mean_shift, 0)
    with lowrank.Client(cluster.address, tls_ca=ca.cert) as client:
        with pytest.raises(lowrank.AccessError):
            client.export_model("m", root / "m.npz")
        with pytest.raises(lowrank.AccessError) as raised:
            client.project("m", B)
        assert raised.value.code == "UNAUTHENTICATED"

    file.write_text(TOKENS["projection"] + "\n")
    for name, value in ("TLS_CA", ca.cert), ("TOKEN_FILE", file):
        monkeypatch.setenv(f"LOWRANK_{name}", str(value))
    with lowrank.Client(cluster.address) as client:
        assert_allclose(client.project("m", B), B, atol=1e-14)
        with pytest.raises(lowrank.AccessError) as raised:
            client.models()
        assert raised.value.code == "PERMISSION_DENIED"
        for content in TOKENS["operator"], "":  # The last good token stays in force.
            file.write_text(content)
            assert [model.ref for model in client.models()] == ["m:1"]


def test_certificates_are_checked_both_ways(idle_cluster, ca, monkeypatch):
    cluster, other = idle_cluster, Authority(idle_cluster.root / "other")
    cluster.start_server(*ca.issue("server").flags(), "--tls-client-ca", ca.cert)
    member, outsider = ca.issue("member"), other.issue("outsider")
    identity = {"tls_cert": member.cert, "tls_key": member.key}
    for options in (
        {},
        {"tls_ca": ca.cert},
        {"tls_ca": other.cert, **identity},
        {"tls": True, **identity},
        {"tls_ca": ca.cert, "tls_cert": outsider.cert, "tls_key": outsider.key},
    ):
        with lowrank.Client(cluster.address, **options) as client:
            with pytest.raises(lowrank.UnavailableError, match="TLS"):
                client.models()
    with lowrank.Client(cluster.address, tls_ca=ca.cert, **identity) as client:
        assert client.models() == []
    monkeypatch.setenv("SSL_CERT_FILE", str(ca.cert))
    with lowrank.Client(cluster.address, tls=True, **identity) as client:
        assert client.models() == []


def test_bad_credentials_are_refused_before_any_call(ca):
    """No client here makes a call, and so none connects."""
    one, other, token = ca.issue("one"), ca.issue("other"), TOKENS["operator"]
    for options, message in [
        ({"token": token}, "as plain text"),
        ({"token": token + "\nx", "tls": True}, "16 to 4,096"),
        ({"token": token, "token_file": one.key}, "not both"),
        ({"token_file": ca.directory / "absent"}, "cannot read"),
        ({"tls_ca": one.key}, "holds no certificate"),
        ({"tls_cert": one.cert}, "both tls_cert and tls_key"),
        ({"tls_cert": one.cert, "tls_key": other.key}, "not a certificate and its"),
        ({"tls": False, "tls_ca": ca.cert}, "tls is False"),
    ]:
        with pytest.raises(lowrank.InvalidArgumentError, match=message) as raised:
            lowrank.Client("server.invalid:1", **options)
        assert "secret" not in str(raised.value)
    for address, insecure in ("server.invalid:1", True), ("localhost:1", None), ("[::1]:1", None):
        with lowrank.Client(address, token=token, insecure=insecure) as client:
            assert client.address == address
