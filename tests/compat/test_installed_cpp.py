"""C++ that was written for the release, built against the installed package.

run.sh puts this file and the folder `headers` among the released system tests.
"""

import subprocess

from harness import BIN, ENV, PATIENCE, ROOT
from reference import B


def run(*command, cwd=None):
    done = subprocess.run(
        command, cwd=cwd, env=ENV, capture_output=True, text=True, timeout=PATIENCE
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def build(source, folder):
    run("cmake", "-S", source, "-B", folder, "-G", "Ninja", f"-DCMAKE_PREFIX_PATH={BIN.parent}")
    # CMake would fall back on a package that is installed on the system.
    assert f"lowrank_DIR:PATH={BIN.parent}/" in (folder / "CMakeCache.txt").read_text()
    run("cmake", "--build", folder, "--parallel", "2")
    return folder


def test_the_released_example_projects_a_row(cluster, tmp_path):
    program = build(ROOT / "examples/cpp", tmp_path / "build") / "project_rows"
    cluster.add_worker("w", {"b.npy": B})
    cluster.cli.train("b.npy")
    assert run(program, cluster.address, "m", "3", "2").split() == ["3", "2"]


def test_each_released_header_still_gives_its_names(cluster, tmp_path):
    program = build(ROOT / "tests/system/headers", tmp_path / "build") / "use_headers"
    cluster.add_worker("w", {"b.npy": B})
    run(program, cluster.address, cwd=tmp_path)
