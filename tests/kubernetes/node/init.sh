#!/bin/bash
# Process 1 of the node's virtual machine. Anywhere else it would change the kernel's settings and
# the firewall, so it refuses to run there. Its output goes to the machine's console.
if (($$ != 1)) || [[ ${LOWRANK_NODE:-} != virtual ]]; then
  echo "This is only for the virtual machine of tests/kubernetes." >&2
  exit 1
fi
export PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin

for entry in proc:/proc sysfs:/sys devtmpfs:/dev devpts:/dev/pts tmpfs:/run cgroup2:/sys/fs/cgroup; do
  mkdir -p "${entry#*:}"
  mount -t "${entry%:*}" "${entry%:*}" "${entry#*:}"
done
mount --make-rshared /
modprobe --all virtio_net br_netfilter nf_conntrack overlay veth
echo node >/proc/sys/kernel/hostname
echo 1 >/proc/sys/net/ipv4/ip_forward

# QEMU's user network gives these addresses, and lets nothing through but the forwarded ports.
ip link set lo up
ip address add 10.0.2.53/32 dev lo
ip link set eth0 up
ip address add 10.0.2.15/24 dev eth0
ip route add default via 10.0.2.2
iptables --table nat --append POSTROUTING --out-interface eth0 --jump MASQUERADE

containerd --config /etc/node/containerd.toml &
until ctr version &>/dev/null; do sleep 1; done
for image in /images/*.tar; do ctr --namespace k8s.io images import "$image"; done
cluster=(--kubeconfig /etc/node/kubeconfig --hostname-override localhost)
coredns -conf /etc/node/Corefile &
kube-proxy "${cluster[@]}" --cluster-cidr 10.244.0.0/24 --conntrack-max-per-core 0 &
kubelet "${cluster[@]}" --config /etc/node/kubelet.yaml --node-ip 10.0.2.15 --port "${KUBELET_PORT:?}" &
wait
