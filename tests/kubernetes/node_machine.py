"""A node, in an emulated machine that reaches only the ports that are forwarded to it."""

import os
import shutil
import subprocess
from pathlib import Path

from control_plane import CLUSTER_TOOLS, NODES_API_ADDRESS
from harness import free_port

HERE = Path(__file__).resolve().parent
VOLUMES = [f"volume-{number}" for number in range(10)]
NODES_S3_ADDRESS = "10.0.2.101:9000"


def make_disk(plane, local_files):
    """`local_files` go into the node's /srv/lowrank."""
    root, disk = plane.directory / "root", plane.directory / "disk.img"
    subprocess.run(["cp", "--archive", CLUSTER_TOOLS / "node/root", root], check=True)
    shutil.copytree(HERE / "node/etc", root / "etc", dirs_exist_ok=True)
    shutil.copy(HERE / "node/init.sh", root / "init")
    shutil.copy(plane.directory / "ca.crt", root / "etc/node")
    (root / "etc/node/kubeconfig").write_text(plane.config_for(f"{NODES_API_ADDRESS}:6443"))
    shutil.copytree(os.environ["LOWRANK_TEST_IMAGES"], root / "images")
    shutil.copytree(local_files, root / "srv/lowrank")
    (root / "srv/lowrank").chmod(0o755)
    for volume in [*VOLUMES, "host-path"]:
        (root / "volumes" / volume).mkdir(0o755, parents=True)
    subprocess.run(["mke2fs", "-q", "-t", "ext4", "-d", root, disk, "16G"], check=True)
    shutil.rmtree(root)
    return disk


def start_node(plane, local_files, s3_address):
    kubelet_port = free_port()
    # Unlike a forward to a socket, a forward to a command serves any number of connections.
    forwards = {
        f"{NODES_API_ADDRESS}:6443": f"127.0.0.1:{plane.port}",
        NODES_S3_ADDRESS: s3_address,
    }
    network = [
        "user,id=net,restrict=on,ipv6=off",
        f"hostfwd=tcp:127.0.0.1:{kubelet_port}-10.0.2.15:{kubelet_port}",
        *(f"guestfwd=tcp:{there}-cmd:socat STDIO TCP:{here}" for there, here in forwards.items()),
    ]
    # The kernel hands the settings that it does not know to process 1, as variables.
    settings = f"LOWRANK_NODE=virtual KUBELET_PORT={kubelet_port}"
    plane.processes.start(
        "qemu-system-x86_64",
        *("-accel", "tcg,thread=multi,tb-size=1024", "-cpu", "max", "-smp", 2, "-m", 4096),
        *("-nodefaults", "-no-reboot", "-display", "none", "-serial", "file:console.log"),
        *("-kernel", CLUSTER_TOOLS / "node/vmlinuz", "-initrd", CLUSTER_TOOLS / "node/initrd.cpio"),
        # Without random addresses, processes share the code that QEMU has translated.
        *(
            "-append",
            f"console=ttyS0 quiet panic=1 mitigations=off norandmaps apparmor=0 {settings}",
        ),
        *("-drive", f"file={make_disk(plane, local_files)},format=raw,if=virtio,cache=unsafe"),
        *("-device", "virtio-rng-pci", "-device", "virtio-net-pci,netdev=net,romfile="),
        *("-netdev", ",".join(network)),
    )


def storage():
    """A default class whose volumes bind to a claim's first pod and obey fsGroup, as in a cloud."""
    yield {
        "apiVersion": "storage.k8s.io/v1",
        "kind": "StorageClass",
        "metadata": {
            "name": "local",
            "annotations": {"storageclass.kubernetes.io/is-default-class": "true"},
        },
        "provisioner": "kubernetes.io/no-provisioner",
        "volumeBindingMode": "WaitForFirstConsumer",
    }
    on_node = {"key": "kubernetes.io/hostname", "operator": "In", "values": ["localhost"]}
    affinity = {"required": {"nodeSelectorTerms": [{"matchExpressions": [on_node]}]}}
    for name in VOLUMES:
        yield volume(name, "local", local={"path": f"/volumes/{name}"}, nodeAffinity=affinity)
    # This one ignores fsGroup.
    yield volume("host-path", "host-path", hostPath={"path": "/volumes/host-path"})


def volume(name, storage_class, **source):
    spec = {"capacity": {"storage": "100Gi"}, "accessModes": ["ReadWriteOnce", "ReadWriteMany"]}
    return {
        "apiVersion": "v1",
        "kind": "PersistentVolume",
        "metadata": {"name": name},
        "spec": spec | {"storageClassName": storage_class} | source,
    }
