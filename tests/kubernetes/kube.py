"""What the scenario does to the cluster, beside following the guide."""

import json
import re
import time

from harness import PATIENCE, ROOT
from manual import EXAMPLE, shows

GUIDE = ROOT / "docs/guides/kubernetes.md"


def until(condition):
    """Slower than wait_for, since each question takes the node's time."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "the condition never held"
        time.sleep(1)
    return value


def guides_steps():
    """The examples under each heading that are marked to run here."""
    sections = re.split(r"(?m)^##+ (.+)\n", GUIDE.read_text())
    steps = {
        heading: [e for e in EXAMPLE.finditer(text) if "tests/kubernetes" in (e["not_run"] or "")]
        for heading, text in zip(sections[1::2], sections[2::2], strict=True)
    }
    return {heading: examples for heading, examples in steps.items() if examples}


class Kube:
    def __init__(self, plane, terminal):
        self.plane, self.terminal = plane, terminal
        self.followed = set()

    def follow(self, heading):
        """Runs that part of the guide as it is written."""
        for example in guides_steps()[heading]:
            printed = self.terminal.shell(example["code"])
            print(example["code"], printed, sep="\n")
            assert example["output"] is None or shows(example["output"], printed), printed
        self.followed.add(heading)

    def bytes(self, *args, stdin=b""):
        done = self.plane.try_kubectl(*args, stdin=stdin)
        assert done.returncode == 0, done.stderr.decode()
        return done.stdout

    def __call__(self, *args, stdin=b""):
        return self.bytes(*args, stdin=stdin).decode()

    def get(self, *args):
        return json.loads(self("get", *args, "--output=json"))

    def pods(self, component):
        """Those that are not being deleted."""
        pods = self.get("pods", f"--selector=app.kubernetes.io/component={component}")["items"]
        return {p["metadata"]["name"]: p for p in pods if "deletionTimestamp" not in p["metadata"]}

    def ready(self, component):
        return {
            name
            for name, pod in self.pods(component).items()
            if any(each["ready"] for each in pod["status"].get("containerStatuses", []))
        }

    def rolled_out(self, *workloads):
        for workload in workloads:
            self("rollout", "status", workload, f"--timeout={PATIENCE}s")

    def evict(self, pod):
        eviction = {"apiVersion": "policy/v1", "kind": "Eviction", "metadata": {"name": pod}}
        path = f"/api/v1/namespaces/lowrank/pods/{pod}/eviction"
        self("create", "--raw", path, "--filename=-", stdin=json.dumps(eviction).encode())

    def lowrank(self, *args):
        return json.loads(self("exec", "lowrank-server-0", "--", "lowrank", *args, "--json"))

    def metric(self, pod, name):
        ask = (
            r"exec 3<>/dev/tcp/localhost/7412; printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3"
        )
        return float(
            re.search(rf"(?m)^{name} (\S+)", self("exec", pod, "--", "bash", "-c", ask))[1]
        )

    def describe(self):
        """For a failure's report."""
        for args in "get all,pvc -o wide", "get events", "logs -l app.kubernetes.io/name --prefix":
            print(self.plane.try_kubectl(*args.split()).stdout.decode()[-6000:])
        print((self.plane.directory / "console.log").read_text(errors="replace")[-3000:])
