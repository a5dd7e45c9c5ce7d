"""The README's commands, as they are written. .ci/run runs those of its first block."""

import json
import re
import subprocess

import numpy as np
from harness import BIN, ENV, PATIENCE, ROOT, free_port
from numpy.testing import assert_allclose
from reference import decaying, two_pass_pca


def test_the_readmes_commands_run(tmp_path):
    first, *blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)
    for script in re.findall(r"^\S+\.sh", first, re.MULTILINE):
        assert script in (ROOT / ".ci/run").read_text()
    rows = decaying(400, 60)
    halves = np.split(rows, 2)
    for folder, file, part in zip(("part1", "part2"), ("rows", "more"), halves, strict=True):
        (tmp_path / folder).mkdir()
        np.save(tmp_path / folder / "rows.npy", part)
        np.save(tmp_path / f"{file}.npy", part)
    (tmp_path / "build/release").mkdir(parents=True)
    (tmp_path / "build/release/bin").symlink_to(BIN)
    ports = {":7411": f":{free_port()}", ":8080": f":{free_port()}"}
    script = re.sub("|".join(ports), lambda found: ports[found[0]], "".join(blocks))
    stop = "trap 'kill $(jobs -p); wait' EXIT\n"
    env = ENV | {"XDG_STATE_HOME": str(tmp_path / "home")}
    out = subprocess.check_output(
        ["bash", "-e", "-c", stop + script], cwd=tmp_path, env=env, timeout=PATIENCE
    )

    scores = np.load(tmp_path / "scores.npy")
    assert_allclose(scores, two_pass_pca(halves[0]).project(halves[0], scores.shape[1]), atol=1e-9)
    assert np.load(tmp_path / "demo.npz")["n_samples"] == 200
    assert len((tmp_path / "outliers.csv").read_text().splitlines()) == 201
    assert "<svg" in (tmp_path / "demo.html").read_text()
    sent = np.zeros((1, 60))
    sent[0, [0, 7]] = 1.5, 2
    assert_allclose(
        json.loads(out.splitlines()[-1])["rows"], two_pass_pca(rows).project(sent, 50), atol=1e-9
    )
