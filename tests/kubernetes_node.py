"""An empty Kubernetes of one node, in a box. `tests/deploy/fetch-kubernetes.sh` fetches what it needs."""

import contextlib
import importlib.metadata
import json
import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from boxes import PATH, Box, lacking
from manual import ROOT

ADDRESS = "10.244.0.1"
_PROGRAMS = ["containerd", "runc", "buildah", "etcd", "iptables", "/usr/lib/cni/bridge", "kubelet", "helm"]
# What the kubelet and kube-proxy change for the whole machine, unless they are stopped.
_SETTINGS = ["vm/overcommit_memory", "kernel/panic", "kernel/panic_on_oops", "net/netfilter/nf_conntrack_max"]

# Buildah stands in for Docker, and the node's own store of images for a registry.
_DOCKER = """\
#!/bin/bash
set -e
export STORAGE_DRIVER=overlay TMPDIR=/var/lib
if [[ $1 == build ]]; then
    buildah --cgroup-manager cgroupfs build --network host --pull-never --volume "$TOOLS/wheels:/wheels:ro" \\
        --ulimit "nofile=$(ulimit -Hn):$(ulimit -Hn)" --ulimit nproc=4096:4096 \\
        --build-arg BASE=localhost/base:1 "${@:2}"
else
    buildah push --quiet "$2" "docker-archive:/var/lib/image.tar:$2"
    ctr --namespace k8s.io images import /var/lib/image.tar
    rm /var/lib/image.tar
fi
"""
_IMAGES = {
    "base": """FROM scratch
ADD base.tar /
ENV PATH=/usr/sbin:/usr/bin:/sbin:/bin LANG=C.UTF-8 PIP_NO_INDEX=1 PIP_FIND_LINKS=/wheels
""",
    "pause": """FROM localhost/base:1
ENTRYPOINT ["bash", "-c", "trap exit TERM; sleep infinity & wait"]
""",
    "operator": """FROM localhost/base:1
RUN python -m venv /operator && /operator/bin/pip install --no-compile dask-kubernetes && useradd dask
ENTRYPOINT ["/operator/bin/kopf", "run", "-m", "dask_kubernetes.operator.controller"]
""",
}
_CHART = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator"
LOCAL_CHART = "{} --set image.name=localhost/operator --set-string image.tag=1".format(
    importlib.metadata.distribution("dask-kubernetes").locate_file(_CHART)
)


@contextlib.contextmanager
def _cgroups(name):
    """A child of each cgroup that we are in, so that their limits still hold and none of them is changed."""
    made = []
    try:
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            _, kind, path = line.split(":", 2)
            folder = Path("/sys/fs/cgroup", kind.removeprefix("name=") or "unified", path[1:], name)
            folder.mkdir()
            made.append(folder)
            for file in ("cpuset.cpus", "cpuset.mems") if kind == "cpuset" else ():
                (folder / file).write_text((folder.parent / file).read_text())
        yield made
    finally:
        for folder in made:
            for child, _, _ in os.walk(folder, topdown=False):
                os.rmdir(child)


class Node:
    def __init__(self, folder, box):
        self.folder, self.box = folder, box

    def shell(self, who, script, **env):
        """The words that run a script as `admin`, or as `user`, who is only in the group surgecast-users."""
        return [*self.box.enter(KUBECONFIG=self.folder / f"{who}.conf", **env), "bash", "-ec", script]

    def run(self, who, script, **env):
        """The output of a script that must succeed. It may be a build, on a busy machine."""
        done = subprocess.run(self.shell(who, script, **env), capture_output=True, text=True, timeout=3600)
        assert done.returncode == 0, f"{script}\n{done.stdout}\n{done.stderr}"
        return done.stdout.strip()

    def get(self, words):
        return json.loads(self.run("admin", f"kubectl get {words} --output=json"))

    def add_volume(self, name):
        """A folder that belongs to root stands in for a new NFS volume."""
        (path := self.folder / name).mkdir()
        spec = {"capacity": {"storage": "50Gi"}, "accessModes": ["ReadWriteMany"]}
        spec |= {"hostPath": {"path": str(path)}, "claimRef": {"namespace": "surgecast", "name": name}}
        volume = {"apiVersion": "v1", "kind": "PersistentVolume", "metadata": {"name": name}, "spec": spec}
        self.run("admin", 'echo "$VOLUME" | kubectl create -f -', VOLUME=json.dumps(volume))
        return path


@pytest.fixture(scope="module")
def node():
    if not os.environ.get("SURGECAST_KUBERNETES"):
        pytest.skip("set SURGECAST_KUBERNETES to a folder that tests/deploy/fetch-kubernetes.sh has filled")
    tools = Path(os.environ["SURGECAST_KUBERNETES"]).resolve()
    if reason := lacking(*_PROGRAMS, path=f"{tools}/kube/bin:{PATH}"):
        pytest.skip(f"no Kubernetes: {reason}")
    if not Path("/sys/fs/cgroup/memory").is_dir():
        pytest.skip("no Kubernetes: the node's set-up needs cgroup v1")

    def settings():
        return {name: path.read_text() for name in _SETTINGS if (path := Path("/proc/sys", name)).exists()}

    before = settings()
    with contextlib.ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="kubernetes-")))
        (folder / "bin").mkdir()
        (folder / "bin/docker").write_text(_DOCKER)
        (folder / "bin/docker").chmod(0o755)
        env = {"HOME": str(folder), "TMPDIR": str(folder), "TOOLS": str(tools)}
        env["PATH"] = f"{folder}/bin:{tools}/kube/bin:{PATH}"
        box = stack.enter_context(Box("surgecast-node", env, stack.enter_context(_cgroups(folder.name))))
        node = Node(folder, box)
        node.run("admin", 'cd && "$START"', START=ROOT / "tests/deploy/kubernetes-node.sh")
        (folder / "context").mkdir()
        shutil.copy(tools / "base.tar", folder / "context")
        for name, text in _IMAGES.items():
            (folder / "context/Dockerfile").write_text(text)
            node.run("admin", f"docker build -t localhost/{name}:1 ~/context; docker push localhost/{name}:1")
        yield node
    assert settings() == before
