"""Jobs against a real S3 server."""

import contextlib
import io
import itertools
import subprocess
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq
import pytest
from certificates import Authority
from harness import BIN, ENV, PATIENCE, Cli, free_port
from lake import embeddings, parquet_bytes, scores_of, table_of, vectors
from numpy.testing import assert_allclose
from reference import two_pass_pca
from s3_server import KEY, READER_KEY, SECRET, S3Proxy, S3Server, variables

DAYS, PARTS, ROWS = 3, 350, 20  # The first day has three times as many parts, over one page.


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    with contextlib.closing(S3Server(tmp_path_factory.mktemp("s3"))) as server:
        yield server


@pytest.fixture
def proxy(s3):
    with contextlib.closing(S3Proxy(s3)) as proxy:
        yield proxy


@pytest.fixture
def cli(tmp_path, proxy):
    return Cli(tmp_path, LOWRANK_STATE_DIR=tmp_path / "state", **variables(proxy.endpoint))


@pytest.fixture
def prefix(request):
    """A place of the test's own."""
    return "lake/" + "".join(filter(str.isalnum, request.node.name))[-60:]


@pytest.fixture(scope="module")
def many(s3, tmp_path_factory):
    """More than 1,000 objects, and the same as local files."""
    root = tmp_path_factory.mktemp("many")
    names = [f"day=1/part-{part:04}.parquet" for part in range(3 * PARTS)]
    names += [f"day={day}/part-0000.parquet" for day in range(2, DAYS + 1)]
    rows = embeddings(len(names) * ROWS)

    def store(at):
        content = parquet_bytes(table_of(rows[at * ROWS : (at + 1) * ROWS], at * ROWS))
        (root / names[at]).parent.mkdir(exist_ok=True)
        (root / names[at]).write_bytes(content)
        s3.put(f"lake/many/docs/{names[at]}", content)

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(store, range(len(names))))
    s3.put("lake/many/docs/_SUCCESS", b"")
    return types.SimpleNamespace(root=root, names=names, rows=rows)


def add_workers(cluster, endpoint, url, count=3, **credentials):
    env = variables(endpoint, **credentials) | {"LOWRANK_SERVER": cluster.address}
    flags = "--data-dir", url, "--threads", 2
    return [
        cluster.spawn("lowrank-worker", *flags, "--name", f"w{at}", ready="joined as", env=env)[0]
        for at in range(count)
    ]


def assert_is_pca_of(cli, info, rows):
    expected = two_pass_pca(rows)
    assert info["n_samples"] == len(rows)
    assert_allclose(info["explained_variance"], expected.variances[:4], rtol=1e-9)
    scores = cli.apply(rows[:50].astype(float), model=info["model"])
    assert_allclose(scores, expected.project(rows[:50], 4), atol=1e-7)


def npy_bytes(rows):
    out = io.BytesIO()
    np.save(out, rows)
    return out.getvalue()


def test_three_workers_give_the_local_files_model(cluster, proxy, many, cli):
    local = cli.train(many.root, "-k", 4)
    add_workers(cluster, proxy.endpoint, "s3://lake/many")
    proxy.requests.clear()
    info = cluster.cli.train("docs", "-k", 4, "--min-workers", 3)
    assert info["n_files"] == len(many.names) > 1000
    assert_allclose(info["explained_variance"], local["explained_variance"], rtol=1e-12)
    assert_is_pca_of(cluster.cli, info, many.rows)
    # One worker describes each object, one reads it, and that one checks that it is unchanged.
    assert len(proxy.requests) < 3.1 * len(many.names)


def test_faults_and_a_killed_worker_change_nothing(cluster, proxy, many):
    workers = add_workers(cluster, proxy.endpoint, "s3://lake/many")
    proxy.fail_at_random(0.05)
    at_random, checks = proxy.fault, itertools.count()
    halfway, killed = threading.Event(), threading.Event()

    def fault(method, path):
        # Objects are checked only in the round.
        if method == "HEAD" and path.endswith(".parquet") and next(checks) >= 300:
            halfway.set()
            killed.wait(PATIENCE)
        return at_random(method, path)

    proxy.fault = fault
    job = cluster.cli.submit("s3://lake/many/docs", "-k", 4, "--min-workers", 3)
    assert halfway.wait(PATIENCE)
    cluster.kill(workers[0])
    killed.set()
    assert_is_pca_of(cluster.cli, cluster.cli.json("jobs", "watch", job), many.rows)
    assert set(proxy.faults) == {"503", "drop", "cut"}


def test_where_touches_no_other_partition(cli, proxy, many):
    info = cli.train("s3://lake/many/docs", "--where", "day>=2", "-k", 4)
    assert_is_pca_of(cli, info, many.rows[-2 * ROWS :])
    assert not [path for _, path in proxy.requests if "day%3D1" in path or "day=1" in path]


def test_a_window_opens_only_what_changed(cli, s3, proxy, prefix):
    rows = [embeddings(40, seed=day) for day in range(4)]
    for day in range(3):
        s3.put(f"{prefix}/day={day}/a.parquet", parquet_bytes(table_of(rows[day])))
    cli.train(f"s3://{prefix}", "-k", 4, "--sync")
    s3.put(f"{prefix}/day=3/a.parquet", parquet_bytes(table_of(rows[3])))
    rows[2] = rows[2][::-1] * 2  # It has the same size, and may have been written within a second.
    s3.put(f"{prefix}/day=2/a.parquet", parquet_bytes(table_of(rows[2])))
    proxy.requests.clear()
    info = cli.train(f"s3://{prefix}", "--where", "day>0", "--update", "m", "--sync")
    assert_is_pca_of(cli, info, np.vstack(rows[1:]))
    opened = {path.replace("%3D", "=") for path in proxy.read_objects() if ".parquet" in path}
    assert opened == {f"/{prefix}/day={day}/a.parquet" for day in (2, 3)}


def wide_table(rows):
    return pa.table({f"x{j}": rows[:, j] for j in range(rows.shape[1])})


def ipc_bytes(table):
    with pa.ipc.new_file(out := io.BytesIO(), table.schema) as writer:
        writer.write_table(table, max_chunksize=50_000)
    return out.getvalue()


def csv_bytes(rows):
    pa.csv.write_csv(wide_table(rows.astype(float)), out := io.BytesIO())
    return out.getvalue()


LARGE_FORMS = {
    "rows.npy": npy_bytes,
    "lists.parquet": lambda rows: parquet_bytes(table_of(rows), row_group_size=70_000),
    "columns.parquet": lambda rows: parquet_bytes(wide_table(rows)),
    "rows.arrow": lambda rows: ipc_bytes(table_of(rows)),
    "rows.csv": csv_bytes,
    "rows.npy.zst": lambda rows: pa.compress(npy_bytes(rows), "zstd", asbytes=True),
}


@pytest.mark.parametrize("name", LARGE_FORMS)
def test_a_large_object_is_read_in_ranges_and_not_staged(cli, s3, proxy, prefix, name):
    rows = embeddings(80_000 if name.endswith("csv") else 400_000, width=24)
    content = LARGE_FORMS[name](rows)
    s3.put(f"{prefix}/{name}", content)
    cli.env["TMPDIR"] = "/nonexistent"
    proxy.fail_at_random(0.1)
    info = cli.train(f"s3://{prefix}/{name}", "-k", 4)
    assert info["n_samples"] == len(rows)
    assert_allclose(info["explained_variance"], two_pass_pca(rows).variances[:4], rtol=1e-5)
    # Requests are large, unless there are many columns to read side by side.
    gets = sum(method == "GET" and name in path for method, path in proxy.requests)
    assert 4 < gets < len(content) / (2**17 if name.startswith("columns") else 2**19)


@pytest.mark.parametrize("change", ["rewritten", "shortened", "shortened mid-request", "removed"])
@pytest.mark.parametrize("command", ["train", "project"])
def test_an_object_that_changes_fails_the_job(cli, s3, proxy, prefix, change, command):
    rows = embeddings(150_000)
    cli.fit(rows[:100], "-k", 2)
    s3.put(f"{prefix}/a.npy", npy_bytes(rows))
    reads = itertools.count()

    def fault(method, path):
        if method == "GET" and path.endswith("a.npy") and next(reads) == 2:
            if change == "removed":
                s3.files.delete_file(f"{prefix}/a.npy")
            else:
                s3.put(f"{prefix}/a.npy", npy_bytes(-rows[: 9 if "shortened" in change else None]))
            return "416" if "mid-request" in change else None
        return None

    proxy.fault = fault
    if command == "train":
        error = cli.error("train", f"s3://{prefix}", "--model", "new")
    else:
        error = cli.error("project", "m", f"s3://{prefix}", "-o", "out.parquet")
    cause = error.split(f"s3://{prefix}/a.npy: ")[1]
    assert ("removed" in cause or "no such object" in cause) == (change == "removed")
    assert ("changed" in cause) == (change != "removed")
    assert len(cli.json("models", "list")) == 1 and not (cli.cwd / "out.parquet").exists()


def test_workers_write_below_the_same_partition_folders(cluster, s3, proxy, prefix):
    rows = embeddings(90)
    for day in range(3):
        part = table_of(rows[30 * day : 30 * day + 30], 30 * day)
        s3.put(f"{prefix}/docs/day={day}/part-0.parquet", parquet_bytes(part))
    add_workers(cluster, proxy.endpoint, f"s3://{prefix}/")
    cluster.cli.train("docs", "-k", 4)
    proxy.fail_at_random(0.1)
    job = "project", "m", "docs", "--on-workers", "--keep", "id", "--output-format", "parquet"
    cluster.cli.run(*job, "--where", "day<2", "-o", "short")
    cluster.cli.run(*job, "--where", "day=2", "-o", f"s3://{prefix}/short")
    assert s3.keys(f"{prefix}/short") == [f"day={day}/part-0.parquet" for day in range(3)]
    table = pq.read_table(f"{prefix}/short", filesystem=s3.files).sort_by("id")
    assert table["id"].equals(table_of(rows)["id"])
    assert table["day"].to_pylist() == np.repeat(range(3), 30).tolist()
    assert_allclose(scores_of(table), two_pass_pca(rows).project(rows, 4), atol=2e-6)
    cluster.cli.run("project", "m", "docs/day=0", "--on-workers", "-o", "arrays")
    written = np.load(io.BytesIO(s3.get(f"{prefix}/arrays/part-0.npy")))
    assert_allclose(written, scores_of(table)[:30], atol=2e-6)


@pytest.mark.parametrize("name", ["out.parquet", "out.npy", "out.csv"])
def test_a_large_output_is_uploaded_in_parts(cli, s3, proxy, prefix, name):
    rows = embeddings(40_000 if name.endswith("csv") else 200_000)
    cli.fit(rows)
    proxy.fail_at_random(0.2)
    cli.run("project", "m", "rows.npy", "rows.npy", "-o", f"s3://{prefix}/{name}")
    cli.run("project", "m", "rows.npy", "rows.npy", "-o", name)
    assert s3.get(f"{prefix}/{name}") == (cli.cwd / name).read_bytes()
    assert sum("partNumber" in path for _, path in proxy.requests) > 1


def test_a_failed_projection_leaves_no_object_and_no_upload(cli, s3, proxy, prefix):
    rows = embeddings(800_000)
    cli.fit(rows[:100])
    rows[-1, 0] = np.nan
    np.save(cli.cwd / "bad.npy", rows)
    s3.put(f"{prefix}/out.parquet", b"earlier")
    assert "row 800000" in cli.error("project", "m", "bad.npy", "-o", f"s3://{prefix}/out.parquet")
    assert s3.keys(prefix) == ["out.parquet"] and s3.get(f"{prefix}/out.parquet") == b"earlier"
    uploads = [method for method, path in proxy.requests if "upload" in path]
    assert uploads[:2] == ["POST", "PUT"] and uploads[-1] == "DELETE"


def test_models_and_reports_go_to_s3_and_come_back(cli, s3, prefix):
    rows = embeddings(50)
    s3.put(f"{prefix}/a b+c%.npy", npy_bytes(rows))
    (cli.cwd / "list").write_text(f"s3a://{prefix}/a b+c%.npy\n")
    cli.train("--files-from", "list", "-k", 4)
    for name in ("m.lowrank", "m.onnx"):
        cli.run("export", "m", "-o", f"s3://{prefix}/{name}")
    cli.run("report", "m", f"s3://{prefix}/a b+c%.npy", "-o", f"s3://{prefix}/m.html")
    assert s3.keys(prefix) == ["a b+c%.npy", "m.html", "m.lowrank", "m.onnx"]
    assert_is_pca_of(cli, cli.json("import", f"s3://{prefix}/m.lowrank", "--model", "back"), rows)
    assert cli.json("evaluate", "m", f"s3://{prefix}/a*.npy")["rows"] == 50


def test_a_worker_stays_below_its_prefix(cluster, s3, proxy, prefix):
    for folder in ("mine", "mine-too", "other"):
        s3.put(f"{prefix}/{folder}/a.npy", npy_bytes(embeddings(9)))
    add_workers(cluster, proxy.endpoint, f"s3://{prefix}/mine", count=1)
    cluster.cli.train(f"s3://{prefix}/mine/a.npy")
    proxy.requests.clear()
    for outside in (f"s3://{prefix}/mine-too", f"s3://{prefix}/*", f"s3://{prefix}", "s3://b/mine"):
        assert "below the --data-dir" in cluster.cli.error("train", outside, "--model", "m")
        error = cluster.cli.error("project", "m", "a.npy", "--on-workers", "-o", outside + "/out")
        assert "not below the worker's --data-dir" in error
    for outside in ("../other", f"s3://{prefix}/mine/../other", "/lake"):
        cluster.cli.error("train", outside, "--model", "m", status=2)
    asked = [path.replace("%2F", "/") for _, path in proxy.requests]
    assert asked and all(prefix.removeprefix("lake/") + "/mine/" in path for path in asked)


def test_a_local_worker_takes_no_url(cluster):
    cluster.add_worker("w", {"a": embeddings(9)})
    cluster.cli.train("a.npy")
    error = cluster.cli.error("project", "m", "a.npy", "--on-workers", "-o", "s3://lake/out")
    assert "not below the worker's --data-dir" in error
    assert [path.name for path in (cluster.root / "w").iterdir()] == ["a.npy"]


def test_each_failure_says_which_it_is(cli, s3, prefix):
    cli.fit(embeddings(9))
    s3.put(f"{prefix}/a.npy", npy_bytes(embeddings(9)))
    nowhere = f"http://127.0.0.1:{free_port()}"
    failures = [
        ("no-bucket/x", variables(s3.endpoint), 'has no bucket "no-bucket"'),
        (prefix, variables(s3.endpoint, key="AKIAUNKNOWN"), "refused the credentials"),
        (prefix, variables(s3.endpoint, secret="wrong" + SECRET), "refused the credentials"),
        (prefix, variables(nowhere), f"cannot reach S3 at {nowhere}"),
    ]
    for place, env, cause in failures:
        cli.env |= env
        worker = subprocess.run(
            [BIN / "lowrank-worker", "--data-dir", f"s3://{place}", "--server", nowhere[7:]],
            env=ENV | env,
            capture_output=True,
            text=True,
            timeout=PATIENCE,
        )
        assert worker.returncode == 1
        for error in (
            worker.stderr,
            cli.error("train", f"s3://{place}", "--model", "m"),
            cli.error("train", f"s3://{place}/*.npy", "--model", "m"),
            cli.error("project", "m", f"s3://{place}/a.npy"),
            cli.error("project", "m", "rows.npy", "-o", f"s3://{place}/out.parquet"),
        ):
            assert cause in error and f"s3://{place}" in error
            assert SECRET not in error and "AKIA" not in error
    cli.env |= variables(s3.endpoint, key=READER_KEY)
    assert "no such file" in cli.error("train", f"s3://{prefix}/b.npy", "--model", "m")
    assert "may write it" in cli.error(
        "project", "m", f"s3://{prefix}", "-o", f"s3://{prefix}/o.csv"
    )
    assert s3.keys(prefix) == ["a.npy"]


def test_credentials_are_stored_nowhere(cluster, s3, prefix, tmp_path):
    s3.put(f"{prefix}/a.npy", npy_bytes(embeddings(9)))
    (tmp_path / "aws").write_text(
        f"[search]\naws_access_key_id={KEY}\naws_secret_access_key={SECRET}\n"
    )
    env = variables(s3.endpoint, key="", secret="") | {
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "aws"),
        "AWS_PROFILE": "search",
        "LOWRANK_SERVER": cluster.address,
    }
    cluster.spawn("lowrank-worker", "--data-dir", f"s3://{prefix}", ready="joined as", env=env)
    assert cluster.cli.train(".")["n_samples"] == 9
    secret_url = f"s3://{KEY}:{SECRET}@lake/a"
    printed = [
        cluster.cli.error("train", secret_url, "--model", "m", status=2),
        cluster.cli.error("project", "m", ".", "--on-workers", "-o", secret_url, status=2),
        cluster.cli.error("project", "m", secret_url),
        cluster.cli.error("export", "m", "-o", secret_url, status=2),
    ]
    assert all("takes no credentials" in error for error in printed)
    stored = [*tmp_path.glob("*.log"), *(tmp_path / "state").rglob("*")]
    texts = [path.read_bytes() for path in stored if path.is_file()] + [*map(str.encode, printed)]
    assert not any(word.encode() in text for text in texts for word in (KEY, SECRET))


def test_https_checks_the_certificate(cli, s3, prefix, tmp_path):
    s3.put(f"{prefix}/a.npy", npy_bytes(embeddings(9)))
    authority = Authority(tmp_path / "ca")
    with contextlib.closing(S3Proxy(s3, tls=authority.issue("s3"))) as secure:
        cli.env |= variables(secure.endpoint)
        assert "set AWS_CA_BUNDLE" in cli.error("train", f"s3://{prefix}", "--model", "m")
        assert secure.connections == 2  # A store that has never answered gets one retry.
        cli.env["AWS_CA_BUNDLE"] = str(authority.cert)
        assert cli.train(f"s3://{prefix}")["n_samples"] == 9


def test_a_delta_table_is_refused_in_s3_too(cli, s3, prefix):
    s3.put(f"{prefix}/t/day=1/a.parquet", parquet_bytes(pa.table({"v": vectors(embeddings(9))})))
    s3.put(f"{prefix}/t/_delta_log/0.json", b"{}")
    for data in ("t", "t/day=1", "t/*/*.parquet"):
        error = cli.error("train", f"s3://{prefix}/{data}", "--model", "m")
        assert f"s3://{prefix}/t is a Delta table" in error
