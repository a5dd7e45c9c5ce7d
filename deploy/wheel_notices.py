"""Adds the licence notices of what a wheel bundles, from the Debian packages that it came from.

wheel_notices.py UNPACKED_WHEEL
"""

import re
import shutil
import subprocess
import sys
from importlib.metadata import files
from pathlib import Path


def package_of(library: Path) -> str:
    """auditwheel has added a hash to the name that the file had."""
    name = re.sub(r"-[0-9a-f]{8}(?=\.)", "", library.name, count=1)
    found = subprocess.run(["dpkg-query", "--search", f"*/{name}"], capture_output=True, text=True)
    if found.returncode != 0:
        sys.exit(f"no Debian package has {name}, so its licence is unknown")
    return found.stdout.partition(":")[0]


def main() -> None:
    root = Path(sys.argv[1])
    notices = next(root.glob("*.dist-info")) / "licenses"
    notices.mkdir(exist_ok=True)
    # CMake has written one for Arrow, and for the code that is compiled into ours.
    (compiled,) = root.glob("*/share/doc/lowrank/copyright")
    compiled.rename(notices / "lowrank.txt")
    for package in set(map(package_of, root.glob("*.libs/*"))):
        shutil.copy(Path("/usr/share/doc", package, "copyright"), notices / f"{package}.txt")
    for text in [notice.read_text() for notice in notices.iterdir()]:
        # Debian's notices refer to these for the full texts.
        for name in set(re.findall(r"/usr/share/common-licenses/([\w.+-]*\w)", text)):
            if (source := Path("/usr/share/common-licenses", name)).exists():
                shutil.copy(source, notices / f"{name}.txt")
    nanobind = next(file for file in files("nanobind") or () if file.name == "LICENSE")
    (notices / "nanobind.txt").write_text(nanobind.read_text())


if __name__ == "__main__":
    main()
