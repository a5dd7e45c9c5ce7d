"""Holds daemons to an amount of memory."""

import contextlib
import re
import uuid
from pathlib import Path

from harness import IS_SANITIZED


def peak_mib(process):
    status = Path(f"/proc/{process.pid}/status").read_text()
    return int(re.search(r"VmHWM:\s+(\d+)", status)[1]) / 1024


def make_cgroup(mib):
    """Below this process's own, so that its limits still hold. None if we may not make one."""
    for line in Path("/proc/self/cgroup").read_text().splitlines():
        _, controllers, own = line.split(":", 2)
        limit = {"memory": "memory.limit_in_bytes", "": "memory.max"}.get(controllers)
        parent = Path(f"/sys/fs/cgroup/{controllers}{own}")
        if not limit or not (parent / limit).exists():
            continue
        group = parent / f"lowrank-{uuid.uuid4().hex}"
        with contextlib.suppress(OSError):
            group.mkdir()
            if (group / limit).exists():
                (group / limit).write_text(str(mib << 20))
                return group
            group.rmdir()
    return None


class MemoryCaps:
    """Starts each daemon in a cgroup of its own. Without the right to, gives it --memory-mib."""

    def __init__(self, cluster):
        self.cluster = cluster
        self.groups = []
        self.limits = {}

    def start(self, mib, start):
        """`start` takes flags, and starts one daemon."""
        # A sanitizer's own memory is several times the program's.
        group = None if IS_SANITIZED else make_cgroup(mib)
        if group:
            self.groups.append(group)
            self.cluster.launcher = ("sh", "-c", 'echo $$ > "$0/cgroup.procs" && exec "$@"', group)
        start(() if group else ("--memory-mib", mib))
        self.cluster.launcher = ()
        self.limits[self.cluster.processes[-1]] = mib

    def start_server(self, mib, *args):
        self.start(mib, lambda flags: self.cluster.start_server(*args, *flags))

    def add_worker(self, mib, name, *args, **options):
        self.start(mib, lambda flags: self.cluster.add_worker(name, *args, flags=flags, **options))

    def check(self):
        """Every daemon lives, and has stayed within its limit. Returns their peaks."""
        for process, mib in self.limits.items():
            assert process.poll() is None, process.log.read_text()
            assert IS_SANITIZED or self.groups or peak_mib(process) < mib
        return [round(peak_mib(process)) for process in self.limits]

    def remove(self):
        for group in self.groups:
            group.rmdir()
