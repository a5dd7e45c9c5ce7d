"""SageMaker PCA's routes and entry points."""

import io
import json
import re
import shutil
import struct

import numpy as np
import pytest
from harness import BIN, PATIENCE, Cli, free_port, run_peer
from http_client import SERVING_HTTP, HttpClient, failure
from numpy.testing import assert_allclose
from reference import B, decaying, two_pass_pca

HYPERPARAMETERS = {"feature_dim": "8", "mini_batch_size": "100", "num_components": "3"}
CSV = {"ContentType": "text/csv;label_size=0", "TrainingInputMode": "File"}
SHARDED = {"S3DistributionType": "ShardedByS3Key"}
ROWS = decaying(600, 8) + 5


def lay_out(root, files, channels=None, hosts=("algo-1",), host=0, **hyperparameters):
    """A host's directory tree. Arrays become CSV."""
    given = {name: value for name, value in (HYPERPARAMETERS | hyperparameters).items() if value}
    configs = {
        "hyperparameters": given | {"_tuning_objective_metric": "x"},
        "inputdataconfig": channels or {"train": CSV},
        "resourceconfig": {"current_host": hosts[host], "hosts": hosts[::-1]},
    }
    for folder in ("config", "data/train"):
        (root / "input" / folder).mkdir(parents=True)
    for name, content in configs.items():
        (root / f"input/config/{name}.json").write_text(json.dumps(content))
    for name, content in files.items():
        path = root / "input/data" / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content) if isinstance(content, bytes) else np.savetxt(
            path, content, delimiter=","
        )
    return root


def container(root, **env):
    program = Cli(root, LOWRANK_SAGEMAKER_ROOT=root, TMPDIR=root, **env)
    program.program = BIN / "lowrank-sagemaker"
    return program


def train(*roots, status=0):
    """Runs a host for each tree, the last first, and returns their metrics."""
    port = free_port()
    hosts = [container(root).start("train", "--port", port) for root in reversed(roots)]
    try:
        outputs = [host.communicate(timeout=PATIENCE) for host in hosts]
    finally:
        for host in hosts:
            host.kill()
    assert [host.returncode for host in hosts] == [status] * len(hosts), outputs
    assert not [path for root in roots for path in root.glob("lowrank-*")]
    found = [
        re.findall(r"#quality_metric: host=\S+, (.+)=(.+)", out.decode()) for out, _ in outputs
    ]
    return [{name: float(value) for name, value in pairs} for pairs in reversed(found)]


def serve(cluster, root):
    flags = ("--root", root, "--listen", "127.0.0.1:0")
    return HttpClient(cluster.spawn("lowrank-sagemaker", "serve", *flags, ready=SERVING_HTTP)[0])


def projected(http, rows):
    """Strongest first."""
    reply = http.invoke(json.dumps(rows.tolist()), "application/json")
    return np.array([row["projection"][::-1] for row in reply.json["projections"]])


def test_the_sdks_serializers_are_answered_and_its_deserializers_read(idle_cluster, cli):
    rows = decaying(40, 6).astype("f4").astype("f8")
    rows[(rows < 0) | (np.arange(40) == 4)[:, None]] = 0
    cli.fit(rows, "-k", 3)
    idle_cluster.start_server("--http-listen", "127.0.0.1:0", "--default-model", "m")
    run_peer("sagemaker_caller.py", HttpClient(idle_cluster.server).address, cwd=cli.cwd)
    expected = two_pass_pca(rows).project(rows, 3)[:, ::-1]
    replies = np.load(cli.cwd / "replies.npz")
    assert len(replies) == 12 * 4
    for name, scores in replies.items():
        is_single = "singles" in name or "RecordDeserializer" in name
        assert_allclose(scores, expected, rtol=0, atol=2e-7 if is_single else 1e-12, err_msg=name)


def test_every_form_of_an_instance(idle_cluster, cli):
    cli.fit(B)
    idle_cluster.start_server("--http-listen", "127.0.0.1:0", "--default-model", "m")
    http = HttpClient(idle_cluster.server)
    elements = [
        ([1, 2], b"2,1\n"),
        ({"values": [1, 2]}, b"2,1\n"),
        ({"keys": [], "shape": [], "values": [1, 2]}, b"2,1\n"),
        ({"keys": [], "shape": [2], "values": [1, 2]}, b"2,1\n"),
        ({"keys": None, "values": [1, 2]}, b"2,1\n"),
        ({"keys": [1], "shape": [], "values": [3]}, b"3,0\n"),
        ({"keys": [1], "shape": [2.0], "values": [3]}, b"3,0\n"),
        ({"keys": [], "shape": [2], "values": []}, b"0,0\n"),
        ({"keys": [], "values": []}, b"0,0\n"),
        ({"shape": [2], "values": []}, b"0,0\n"),
    ]
    for element, expected in elements:
        for instance in (
            element,
            {"features": element},
            {"configuration": {}, "data": {"features": element}},
            {"data": {"pixels": element}},
        ):
            for content_type, body, count in (
                ("application/JSON", json.dumps({"instances": [instance] * 2}), 2),
                ("application/json", json.dumps(instance), 1),
                ("application/JSONLINES", f"{json.dumps(instance)}\n" * 2, 2),
            ):
                assert http.invoke(body, content_type, "text/csv").body == expected * count, body
    for element, expected in [
        ({"keys": [], "shape": [], "values": []}, "it has 0 values"),
        ({"keys": [], "values": [1]}, "it has 1 value"),
        ({"keys": [0], "values": []}, "give one for each"),
        ({"keys": [0], "shape": [2, 1], "values": [1]}, "its shape is"),
        ({"data": {"keys": [0, 1]}}, "an instance must be"),
        ({"data": {"a": [1, 2], "b": [3, 4]}}, "an instance must be"),
    ]:
        status, message = failure(http.invoke(json.dumps([element]), "application/json"))
        assert status == 400 and expected in message, message

    # Record.features["values"].float32_tensor, whose keys and shape are there but empty.
    record = b"\x0a\x08" + struct.pack("<2f", 1, 2) + b"\x12\x00\x1a\x00"
    for before in b"\x12", b"\x0a\x06values\x12", b"\x0a":
        record = before + bytes([len(record)]) + record
    body = struct.pack("<2I", 0xCED7230A, len(record)) + record + bytes(-len(record) % 4)
    assert http.invoke(body, "application/x-recordio-protobuf", "text/csv").body == b"2,1\n"


def test_a_wrong_invocation_is_told_what_was_expected(idle_cluster, cli):
    idle_cluster.start_server("--http-listen", "127.0.0.1:0", "--default-model", "m")
    http = HttpClient(idle_cluster.server)
    assert http.send("GET", "/ping").status == 503
    assert failure(http.invoke(b"1,2", "text/csv"))[0] == 404
    cli.fit(B)
    assert http.send("GET", "/ping").status == 200
    assert http.invoke(b"1,2", "text/csv", "text/csv", "/invocations?model=m:1").body == b"2,1\n"
    assert (
        http.invoke(b"#a,1,2\n\n# b,3,4", "text/csv;label_size=1", "text/csv").body == b"2,1\n4,3\n"
    )
    zeros = b'{"data": {"features": {"shape": [2]}}}'
    assert http.invoke(zeros, "application/jsonlines", "text/csv").body == b"0,0\n"
    vector = io.BytesIO()
    np.save(vector, [1.0, 2])
    assert http.invoke(vector.getvalue(), "application/x-npy", "text/csv").body == b"2,1\n"
    for line in (",", '"",""', "#4,5", "# note", "---"):
        for number, body in enumerate(
            (f"{line}\n1,2\n3,4", f"1,2\n{line}\n3,4", f"1,2\n3,4\n{line}")
        ):
            status, message = failure(http.invoke(body, "text/csv"))
            assert status == 400 and " --" not in message, (body, message)
            assert number == 0 or f"line {number + 1}" in message
    assert http.invoke(b"[1, 2]", "application/json", "text/csv").body == b"2,1\n"
    wide = io.BytesIO()
    np.save(wide, np.ones((2, 3)))
    keyed = '{"data": {"features": {"keys": [%d], "values": [1], "shape": [%d]}}}'
    for content_type, body, expected in [
        ("text/csv", "", "empty"),
        ("text/csv", "1", "1 value, and the model takes 2"),
        ("text/csv", "1,2,3", "label_size"),
        ("text/csv", "1,2\n3\n", "line 2"),
        ("text/csv", "a,b\n1,2", "column"),
        ("text/csv", "1,2\n3,nan", "line 2"),
        ("text/csv;label_size=x", "1,2", "whole number"),
        ("text/csv;label_size=1", "1,2", "takes 2"),
        ("application/json", '{"rows": []}', '{"instances"'),
        ("application/json", "[{}]", '{"features"'),
        ("application/json", '{"instances": [{"features": [1]}]}', "row 1: it has 1 value"),
        ("application/jsonlines", "[1, 2]\n[1, 2", "line 2"),
        ("application/jsonlines", keyed % (0, 3), "takes [2]"),
        ("application/jsonlines", keyed % (2, 2), "0 to 1"),
        ("application/x-recordio-protobuf", "1,2", "not RecordIO"),
        ("application/x-npy", wide.getvalue(), "3 values"),
    ]:
        status, message = failure(http.invoke(body, content_type))
        assert status == 400 and expected in message, message
    status, message = failure(http.invoke(b"1,2", "image/png"))
    assert status == 415 and "text/csv" in message
    status, message = failure(http.invoke(b"1,2", "text/csv", "image/png"))
    assert status == 406 and "application/jsonlines" in message


@pytest.mark.parametrize("sharded", [True, False])
def test_two_hosts_train_a_model_that_serve_loads(idle_cluster, tmp_path, sharded):
    test = decaying(50, 8, seed=1) + 5
    files = [
        {"train/a.csv": ROWS[:200], "test/a.csv": test[:20]},
        {"train/b.csv": ROWS[200:], "test/b.csv": test[20:]},
    ]
    files = files if sharded else [files[0] | files[1]] * 2
    channels = dict.fromkeys(("train", "test"), CSV | (SHARDED if sharded else {}))
    hosts = ("127.0.0.1", "127.0.0.2")
    roots = [lay_out(tmp_path / str(i), files[i], channels, hosts, i) for i in range(2)]
    metrics = train(*roots)

    pca = two_pass_pca(ROWS)
    errors = np.sum((test - pca.mean) ** 2, axis=1) - np.sum(pca.project(test, 3) ** 2, axis=1)
    assert metrics[0]["train rows"] == 600
    assert_allclose(
        metrics[0]["train explained_variance_ratio"], pca.variances[:3].sum() / pca.variances.sum()
    )
    for reported, part in zip(
        metrics, np.split(errors, [20]) if sharded else [errors], strict=False
    ):
        assert reported["test rows"] == len(part)
        assert_allclose(reported["test reconstruction_error"], part.mean())
    assert sharded or metrics[1] == {}
    assert not (roots[1] / "model").exists()
    http = serve(idle_cluster, roots[0])
    assert http.send("GET", "/ping").status == 200
    assert_allclose(projected(http, test), pca.project(test, 3), atol=1e-10)


def test_hyperparameters_and_content_types(idle_cluster, tmp_path):
    np.save(tmp_path / "rows.npy", ROWS)
    run_peer("sagemaker_writer.py", "rows.npy", ".", cwd=tmp_path)
    records = (tmp_path / "dense-float64").read_bytes()
    labelled = np.c_[np.arange(600), ROWS]
    for number, (content, content_type, options) in enumerate(
        [
            (records, "application/x-recordio-protobuf", {"extra_components": "-1"}),
            (records, None, {"algorithm_mode": '"randomized"', "extra_components": "5"}),
            (labelled, "text/csv; label_size=1", {"subtract_mean": "True"}),
            (labelled, "text/csv", {"extra_components": "5"}),
            (ROWS, "text/csv", {"subtract_mean": "False"}),
        ]
    ):
        channels = {"train": {"ContentType": content_type}}
        root = lay_out(tmp_path / str(number), {"train/part": content}, channels, **options)
        train(root)
        centred = ROWS - (0 if options.get("subtract_mean") == "False" else ROWS.mean(axis=0))
        expected = centred @ np.linalg.svd(centred, full_matrices=False)[2][:3].T
        assert_allclose(
            np.abs(projected(serve(idle_cluster, root), ROWS)), np.abs(expected), atol=1e-9
        )


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"feature_dim": None}, "feature_dim is required"),
        ({"feature_dim": "7"}, "8 columns, but feature_dim is 7"),
        ({"num_components": "9"}, "at most feature_dim"),
        ({"mini_batch_size": "1.5"}, "whole number"),
        ({"algorithm_mode": "fast"}, "regular or randomized"),
        ({"num_component": "2"}, 'num_component" is unknown'),
        ({"n_components": "2"}, "did you mean num_components?"),
        ({"algorithm_mode": "randomised"}, "did you mean randomized?"),
        ({"channels": {"train": {"TrainingInputMode": "Pipe"}}}, "FastFile"),
        ({"channels": {"train": {"ContentType": "image/png"}}}, "text/csv"),
        ({"channels": {"training": CSV}}, "no channel named train"),
        ({"channels": {"train": CSV, "validation": CSV}}, "train and test"),
    ],
)
def test_a_failure_is_explained_in_its_file(tmp_path, changes, expected):
    train(lay_out(tmp_path, {"train/a.csv": ROWS}, **changes), status=1)
    assert expected in (tmp_path / "output/failure").read_text()
    assert not (tmp_path / "model").exists()


def test_one_hosts_bad_file_fails_every_host(tmp_path):
    hosts = ("127.0.0.1", "127.0.0.2")
    files = [{"train/a.csv": ROWS}, {"train/b.csv": b"1,2,3,4,5,6,7,8\n1,2\n"}]
    roots = [lay_out(tmp_path / str(i), files[i], hosts=hosts, host=i) for i in range(2)]
    train(*roots, status=1)
    for root in roots:
        assert re.search("train/b.csv.*line 2", (root / "output/failure").read_text())


@pytest.mark.parametrize("host", [0, 1])
def test_a_host_that_is_left_alone_gives_up(tmp_path, host):
    lay_out(tmp_path, {"train/a.csv": ROWS}, hosts=("127.0.0.1", "127.0.0.2"), host=host)
    error = container(tmp_path).error("train", "--port", free_port(), "--wait", 1)
    assert ("did not answer" if host else "127.0.0.2 did not join") in error


def test_serve_takes_any_one_exported_model(idle_cluster, cli):
    (cli.cwd / "model").mkdir()
    (cli.cwd / "model/model_algo-1").write_text("")
    assert "trained again" in container(cli.cwd).error("serve", "--listen", "127.0.0.1:0")
    cli.fit(B)
    cli.run("export", "m", "-o", "model/mine.lowrank")
    assert_allclose(projected(serve(idle_cluster, cli.cwd), B), B, atol=1e-15)
    shutil.copy(cli.cwd / "model/mine.lowrank", cli.cwd / "model/other.lowrank")
    assert "2 .lowrank files" in container(cli.cwd).error("serve", "--listen", "127.0.0.1:0")
