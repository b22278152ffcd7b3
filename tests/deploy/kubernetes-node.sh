#!/bin/bash
# Starts a Kubernetes of one node in the current folder. Only tests/kubernetes_node.py may run it, in a box.
set -euo pipefail
[[ $(hostname) == surgecast-node && -z $(ip route) ]] || { echo "this is not a new box" >&2; exit 2; }
ip=10.244.0.1
mkdir log cni sysctl
start() { setsid "$@" </dev/null >"log/$1.log" 2>&1 & }
await() { until "$@" &>/dev/null; do ((SECONDS < 500)) || { tail -n 5 log/*.log; exit 1; }; sleep 0.5; done; }

# The box's own cgroups and folders, where programs look for them.
mount -t sysfs sysfs /mnt
mount --move /mnt /sys
mount -t tmpfs -o mode=755 tmpfs /sys/fs/cgroup
while IFS=: read -r _ kind _; do
    if [[ $kind ]]; then
        mount --mkdir -t cgroup -o "${kind/name=/none,name=}" cgroup "/sys/fs/cgroup/${kind#name=}"
    else
        mount --mkdir -t cgroup2 cgroup2 /sys/fs/cgroup/unified
    fi
done </proc/self/cgroup
mount -t tmpfs -o size=10G tmpfs /var/lib # for the images
mount --bind log /var/log
mkdir /run/upper /run/work
mount -t overlay -o lowerdir=/etc,upperdir=/run/upper,workdir=/run/work overlay /etc # Buildah writes there.
mount --make-rshared /

# The kubelet would set these for the whole machine. Make them read-only, and show it the values that it wants.
for part in vm kernel fs; do mount --bind -o ro /proc/sys/$part /proc/sys/$part; done
for setting in vm/overcommit_memory=1 vm/panic_on_oom=0 kernel/panic=10 kernel/panic_on_oops=1; do
    file=sysctl/$(basename "${setting%=*}")
    echo "${setting#*=}" >"$file"
    mount --bind "$file" "/proc/sys/${setting%=*}"
done

ip link add cni0 address 02:00:00:00:00:01 up type bridge
ip address add $ip/24 dev cni0
ip route add 10.96.0.0/24 dev cni0
sysctl -qw net.ipv4.ip_forward=1 net.bridge.bridge-nf-call-iptables=1 # Both belong to the box.
cat >cni/10.conflist <<END
{"cniVersion": "0.4.0", "name": "pods", "plugins": [{
  "type": "bridge", "bridge": "cni0", "isGateway": true, "hairpinMode": true,
  "ipam": {"type": "host-local", "subnet": "10.244.0.0/24", "routes": [{"dst": "10.96.0.0/24"}]}}]}
END
cat >containerd.toml <<END
version = 2
disabled_plugins = ["io.containerd.internal.v1.opt"]  # It would write to /opt.
[plugins."io.containerd.grpc.v1.cri"]
sandbox_image = "localhost/pause:1"
restrict_oom_score_adj = true  # A lower score needs CAP_SYS_RESOURCE, which root may lack.
disable_apparmor = true
cni = {bin_dir = "/usr/lib/cni", conf_dir = "$PWD/cni"}
END
start containerd --config containerd.toml
start etcd --data-dir /run/etcd

cat >kubeadm.yaml <<END
apiVersion: kubeadm.k8s.io/v1beta4
kind: InitConfiguration
localAPIEndpoint: {advertiseAddress: $ip}
---
apiVersion: kubeadm.k8s.io/v1beta4
kind: ClusterConfiguration
kubernetesVersion: $(kubeadm version -o short)
certificatesDir: $PWD/pki
encryptionAlgorithm: ECDSA-P256
networking: {serviceSubnet: 10.96.0.0/24}
END
ip route add default dev cni0 # kubeadm insists on one. It leads nowhere.
kubeadm init phase certs all --config kubeadm.yaml
kubeadm kubeconfig user --config kubeadm.yaml --client-name admin --org system:masters >admin.conf
kubeadm kubeconfig user --config kubeadm.yaml --client-name ann --org surgecast-users >user.conf
ip route del default
cp admin.conf node.conf

start kube-apiserver --etcd-servers=http://127.0.0.1:2379 --advertise-address=$ip --bind-address=$ip \
    --service-cluster-ip-range=10.96.0.0/24 --authorization-mode=RBAC --client-ca-file=pki/ca.crt \
    --tls-cert-file=pki/apiserver.crt --tls-private-key-file=pki/apiserver.key \
    --service-account-issuer=https://kubernetes.default.svc --service-account-key-file=pki/sa.pub \
    --service-account-signing-key-file=pki/sa.key --kubelet-preferred-address-types=InternalIP \
    --kubelet-client-certificate=pki/apiserver-kubelet-client.crt \
    --kubelet-client-key=pki/apiserver-kubelet-client.key
await ctr version
await kubectl get --raw /readyz
start kube-controller-manager --kubeconfig=node.conf --leader-elect=false --secure-port=0 \
    --root-ca-file=pki/ca.crt --service-account-private-key-file=pki/sa.key \
    --node-monitor-grace-period=300s --flex-volume-plugin-dir="$PWD/plugins"
start kube-scheduler --kubeconfig=node.conf --leader-elect=false --secure-port=0

cat >kubelet.yaml <<END
apiVersion: kubelet.config.k8s.io/v1beta1
kind: KubeletConfiguration
cgroupDriver: cgroupfs
failSwapOn: false
protectKernelDefaults: true
oomScoreAdj: 0
maxOpenFiles: $(ulimit -Hn)
volumePluginDir: $PWD/plugins
clusterDNS: [$ip]
clusterDomain: cluster.local
resolvConf: /dev/null
imageGCHighThresholdPercent: 100
evictionHard: {memory.available: 100Mi}
localStorageCapacityIsolation: false
authentication: {x509: {clientCAFile: $PWD/pki/ca.crt}}
authorization: {mode: AlwaysAllow}
END
start kubelet --config=kubelet.yaml --kubeconfig=node.conf --node-ip=$ip
# The zeros stop it from resizing the machine's conntrack table.
start kube-proxy --kubeconfig=node.conf --cluster-cidr=10.244.0.0/24 --oom-score-adj=0 \
    --conntrack-max-per-core=0 --conntrack-tcp-timeout-established=0 --conntrack-tcp-timeout-close-wait=0
cat >Corefile <<END
.:53 {
    bind $ip
    kubernetes cluster.local {
        kubeconfig $PWD/node.conf
    }
}
END
start coredns -conf Corefile
await kubectl wait --for=condition=Ready node/surgecast-node --timeout=1s
