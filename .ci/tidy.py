"""Runs clang-tidy on each unit of a build, except those that passed with the same content."""

import hashlib
import json
import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "lowrank/tidy"
# Earlier versions search the system's headers too, which takes most of their time.
TIDY = "clang-tidy-22"
OUR_FILES = f"^{ROOT}/(client|common|server|tests|worker)/"


def output(*command: str | Path) -> str:
    return subprocess.run(command, check=True, capture_output=True, text=True).stdout


def content_key(build: Path, unit: dict[str, str]) -> str:
    """Covers the tool, its settings, the command, and every file that the compiler read."""
    target = unit["command"].split(" -o ")[1].split()[0]
    listing = output("ninja", "-C", build, "-t", "deps", target).splitlines()
    inputs = [build / line.strip() for line in listing if line.startswith(" ")]
    if not inputs:
        sys.exit(f"{target} has not been built; run tests/run.sh first")
    digest = hashlib.sha256((output(TIDY, "--version") + unit["command"]).encode())
    for path in [ROOT / ".clang-tidy", Path(__file__), *inputs]:
        digest.update(path.read_bytes())
    return digest.hexdigest()


def passes(build: Path, unit: dict[str, str]) -> bool:
    mark = CACHE / content_key(build, unit)
    if mark.exists():
        return True
    command = [TIDY, "--quiet", f"-p={build}", f"--header-filter={OUR_FILES}", unit["file"]]
    result = subprocess.run(command, capture_output=True, text=True)
    if result.returncode != 0:
        print(result.stdout, result.stderr, flush=True)
        return False
    mark.touch()
    return True


def check_thread_safety_is_on() -> None:
    """A wrong setting would turn the analysis off silently, so show it an unguarded access."""
    command = [TIDY, "--quiet", str(ROOT / "tests/support/mutex_probe.cc"), "--", "-std=c++20"]
    found = subprocess.run(command, capture_output=True, text=True).stdout
    if found.count("error: writing variable 'count_' requires holding mutex") != 1:
        sys.exit(f"clang-tidy did not report exactly the one unguarded access:\n{found}")


def main() -> None:
    check_thread_safety_is_on()
    build = Path(sys.argv[1]).resolve()
    units = json.loads((build / "compile_commands.json").read_text())
    units = [unit for unit in units if not unit["file"].startswith(f"{build}/proto/")]
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor(len(os.sched_getaffinity(0))) as pool:
        results = list(pool.map(lambda unit: passes(build, unit), units))
    print(f"clang-tidy: {sum(results)} of {len(results)} units passed")
    sys.exit(not all(results))


if __name__ == "__main__":
    main()
