#!/bin/bash
# Fetches into FOLDER all that test_kubernetes_cluster.py needs, since the test has no network. Run it again
# when Surgecast's dependencies change. It needs root on Debian 12, Python 3.11, micromamba and these packages:
#
#   containerd runc containernetworking-plugins buildah iptables etcd-server mmdebstrap
#
# The test starts its own containerd and etcd, so their services may be disabled.
set -euo pipefail
checkout=$(realpath "$(dirname "$0")/../..")
mkdir -p "${1:?usage: fetch-kubernetes.sh FOLDER}"
cd "$1"

[[ -d kube ]] || micromamba create --yes --quiet --prefix "$PWD/kube" --channel conda-forge \
    kubernetes-server=1.34.3 kubernetes-client=1.34.3 kubernetes-helm=4.2.0 coredns=1.8.4

# Stands in for python:3.11-slim, which needs a registry.
# shellcheck disable=SC2016
[[ -s base.tar ]] || mmdebstrap --variant=minbase --dpkgopt='path-exclude=/usr/share/doc/*' \
    --include=python3,python3-venv,python-is-python3,ca-certificates,netbase,tzdata \
    bookworm base.tar "$(apt-get indextargets --format '$(REPO_URI)' 'Codename: bookworm' | head -1)"

python3 -m pip download --quiet --dest wheels "$checkout[s3]" "setuptools>=77" dask-kubernetes==2026.3.0
