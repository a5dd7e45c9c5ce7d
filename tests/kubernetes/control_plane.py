"""A control plane that listens on loopback only."""

import base64
import json
import secrets
import subprocess

from harness import ENV, PATIENCE, ROOT, free_port, wait_for

CLUSTER_TOOLS = ROOT / "build/cluster-tools"
NODES_API_ADDRESS = "10.0.2.100"  # Where the virtual machine finds the API server.
DIRECT_ENV = {name: value for name, value in ENV.items() if not name.lower().endswith("_proxy")}


class Processes:
    """Each logs to a file of its own. They end in the reverse of their order."""

    def __init__(self, directory):
        self.directory, self.started = directory, []

    def start(self, program, *args):
        with (self.directory / f"{str(program).split('/')[-1]}.log").open("wb") as log:
            self.started.append(
                subprocess.Popen(
                    [program, *map(str, args)],
                    cwd=self.directory,
                    env=DIRECT_ENV,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                )
            )

    def check(self):
        ended = [each.args[0] for each in self.started if each.poll() is not None]
        assert not ended, f"{ended} ended; the logs are in {self.directory}"

    def close(self):
        for process in reversed(self.started):
            process.kill()
            process.wait()


class ControlPlane:
    def __init__(self, processes):
        self.processes, self.directory = processes, processes.directory
        self.port = free_port()
        self.make_keys()
        self.kubeconfig = self.directory / "kubeconfig"
        self.kubeconfig.write_text(self.config_for(f"127.0.0.1:{self.port}"))
        self.start_api_server()
        wait_for(self.is_ready)
        shared = "--kubeconfig=kubeconfig", "--secure-port=0", "--leader-elect=false"
        self.start("kube-scheduler", *shared)
        self.start(
            "kube-controller-manager",
            *shared,
            "--root-ca-file=ca.crt",
            "--service-account-private-key-file=accounts.key",
            f"--flex-volume-plugin-dir={self.directory}/plugins",
            "--node-monitor-grace-period=10m",
        )

    def start(self, program, *args):
        self.processes.start(CLUSTER_TOOLS / "bin" / program, *args)

    def make_keys(self):
        """One certificate serves the API, and proves the API server to the kubelet."""
        self.token = secrets.token_hex()
        (self.directory / "tokens.csv").write_text(f"{self.token},admin,admin,system:masters\n")
        new = "req -x509 -newkey rsa:2048 -nodes -days 2"
        for arguments in (
            f"{new} -subj /CN=authority -keyout ca.key -out ca.crt",
            f"{new} -subj /CN=api -keyout api.key -out api.crt -CA ca.crt -CAkey ca.key "
            "-addext basicConstraints=CA:FALSE "
            f"-addext subjectAltName=IP:127.0.0.1,IP:{NODES_API_ADDRESS}",
            "genrsa -out accounts.key",
        ):
            command = ["openssl", *arguments.split()]
            subprocess.run(command, cwd=self.directory, check=True, capture_output=True)

    def config_for(self, address):
        authority = base64.b64encode((self.directory / "ca.crt").read_bytes()).decode()
        cluster = {"server": f"https://{address}", "certificate-authority-data": authority}
        return json.dumps(
            {
                "apiVersion": "v1",
                "kind": "Config",
                "current-context": "test",
                "clusters": [{"name": "test", "cluster": cluster}],
                "users": [{"name": "test", "user": {"token": self.token}}],
                "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
            }
        )

    def start_api_server(self):
        clients, peers = (f"http://127.0.0.1:{free_port()}" for _ in range(2))
        self.start(
            "etcd",
            "--unsafe-no-fsync",
            *(f"--{flag}-client-urls={clients}" for flag in ("listen", "advertise")),
            *(f"--{flag}-peer-urls={peers}" for flag in ("listen", "initial-advertise")),
            f"--initial-cluster=default={peers}",
        )
        self.start(
            "kube-apiserver",
            f"--etcd-servers={clients}",
            "--bind-address=127.0.0.1",
            "--advertise-address=127.0.0.1",
            "--endpoint-reconciler-type=none",  # It would refuse to advertise loopback.
            f"--secure-port={self.port}",
            "--tls-cert-file=api.crt",
            "--tls-private-key-file=api.key",
            "--token-auth-file=tokens.csv",
            "--authorization-mode=RBAC",
            "--service-account-issuer=test",
            "--service-account-key-file=accounts.key",
            "--service-account-signing-key-file=accounts.key",
            "--service-cluster-ip-range=10.96.0.0/24",
            # The node's name is localhost, so logs and exec go to the port that QEMU forwards.
            "--kubelet-preferred-address-types=Hostname",
            "--kubelet-client-certificate=api.crt",
            "--kubelet-client-key=api.key",
        )

    def is_ready(self):
        self.processes.check()
        return self.try_kubectl("get", "--raw=/readyz").returncode == 0

    def try_kubectl(self, *args, stdin=b""):
        settings = f"--kubeconfig={self.kubeconfig}", f"--cache-dir={self.directory}/cache"
        return subprocess.run(
            [CLUSTER_TOOLS / "bin/kubectl", *settings, *map(str, args)],
            input=stdin,
            capture_output=True,
            env=DIRECT_ENV,
            timeout=PATIENCE,
        )
