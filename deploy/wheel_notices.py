"""Adds the licence notices of what a wheel bundles, from the Debian packages that it came from.

wheel_notices.py UNPACKED_WHEEL
"""

import re
import shutil
import subprocess
import sys
from importlib.metadata import files
from pathlib import Path

# Their code is compiled into ours, so no shared library shows them.
STATIC_PACKAGES = """libcli11-dev libeigen3-dev libfast-float-dev libnanoflann-dev librandom123-dev
    libspectra-dev libstb-dev nlohmann-json3-dev""".split()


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
    for package in {*map(package_of, root.glob("*.libs/*")), *STATIC_PACKAGES}:
        text = Path("/usr/share/doc", package, "copyright").read_text()
        (notices / f"{package}.txt").write_text(text)
        # Debian's notices refer to these for the full texts.
        for name in set(re.findall(r"/usr/share/common-licenses/([\w.+-]*\w)", text)):
            if (source := Path("/usr/share/common-licenses", name)).exists():
                shutil.copy(source, notices / f"{name}.txt")
    nanobind = next(file for file in files("nanobind") or () if file.name == "LICENSE")
    (notices / "nanobind.txt").write_text(nanobind.read_text())
    for notice in root.glob("*/share/doc/lowrank/arrow/*"):
        notice.rename(notices / f"arrow-{notice.name}")


if __name__ == "__main__":
    main()
