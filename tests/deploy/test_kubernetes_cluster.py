"""The manual's own commands, on a real Kubernetes with the Dask operator."""

# ruff: noqa: F811

import base64
import contextlib
import json
import re
import shutil
import sys
from pathlib import Path

import pytest
import yaml
from boxes import Gate
from kubernetes_node import ADDRESS, LOCAL_CHART, node  # noqa: F401
from manual import ROOT, examples
from real_runs import differences, ended, started, undisturbed, wait_for, write_job  # noqa: F401
from winter_runs import export

pytestmark = pytest.mark.exhaustive

INSTALL, BUILD, SET_UP, RUN, SCHEDULE, SWEEP_NOW, RENEW = (
    block for block in examples("docs/reference/clusters.md", "sh") if re.search("kubectl|docker", block)
)
WORKERS = "pods --selector=dask.org/component=worker"


@contextlib.contextmanager
def editing(name):
    path = Path("deploy/kubernetes", name)
    manifest = yaml.safe_load(path.read_text())
    yield manifest
    path.write_text(json.dumps(manifest))


def shrink(pod):
    [container] = pod["containers"]
    container["resources"]["requests"]["cpu"] = "100m"
    return container


@pytest.fixture(scope="module")
def results(node):
    """The volume of results, after the administrator's steps, in a checkout with runs that fit two cores."""
    checkout = node.folder / "checkout"
    shutil.copytree(ROOT, checkout, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "*.zarr"))
    node.add_volume("surgecast-inputs")
    volume = node.add_volume("surgecast-results")
    with contextlib.chdir(checkout):
        with editing("daskjob.yaml") as manifest:
            cluster = manifest["spec"]["cluster"]["spec"]
            cluster["worker"]["replicas"] = 2
            shrink(manifest["spec"]["job"]["spec"])
            shrink(cluster["scheduler"]["spec"])
            worker = shrink(cluster["worker"]["spec"])
            worker["env"] = [*worker["env"], {"name": "PYTHONPATH", "value": "/results/gate"}]
        node.run("admin", re.sub(r"dask-kubernetes-operator --repo \S+", LOCAL_CHART, INSTALL))
        node.run("admin", BUILD, REGISTRY="localhost/ours")
        node.run("admin", SET_UP)
        write_job(Path("inputs"))
        yield volume


@pytest.fixture
def gate(results):
    """There is no store yet, and the workers will stop at their first blocks."""
    for folder in ("run.zarr", results / "run.zarr", results / "gate"):
        shutil.rmtree(folder, ignore_errors=True)
    Path("run.html").unlink(missing_ok=True)
    return Gate(results / "gate")


def check_fetched(node, undisturbed):
    assert differences("run.zarr", undisturbed) == []
    assert "masks" in (report := Path("run.html").read_text()) and "Bokeh" in report
    wait_for(lambda: not node.get(WORKERS)["items"])


def test_a_run_outlives_new_s3_keys_and_a_killed_worker(node, gate, undisturbed):
    with started(*node.shell("user", RUN)) as user:
        victim = wait_for(gate.held, user)[0]
        key = node.get("secret surgecast-tls")["data"]
        node.run("admin", RENEW, AWS_SESSION_TOKEN="dummy")
        assert node.get("secret surgecast-tls")["data"] == key

        # A deleted pod gets SIGTERM and goes on writing, so this is a crash first.
        first = {pod["metadata"]["name"] for pod in node.get(WORKERS)["items"]}
        [status] = node.get(f"pod {victim}")["status"]["containerStatuses"]
        node.run("admin", f"ctr -n k8s.io task kill --signal 9 {status['containerID'].split('/')[-1]}")
        node.run("admin", f"kubectl delete pod {victim}")
        [new] = wait_for(lambda: {pod["metadata"]["name"] for pod in node.get(WORKERS)["items"]} - first)
        wait_for(lambda: "Registered to" in node.run("user", f"kubectl logs {new} || true"), user)
        assert node.run("admin", f"kubectl exec {new} -- printenv AWS_SESSION_TOKEN") == "dummy"
        assert node.run("admin", f"kubectl exec {new} -- sh -c 'id -u; test ! -e /inputs'") == "10001"
        gate.open()
        outcome = ended(user)
    assert outcome.status == 0, outcome.err
    assert "The report: /results/run.html" in outcome.out
    check_fetched(node, undisturbed)


def test_a_run_that_is_deleted_as_it_starts_and_again_halfway_resumes(node, gate, undisturbed):
    node.run("user", RUN.partition("kubectl logs")[0])
    node.run("user", RUN.partition("kubectl logs")[0])
    wait_for(gate.held)
    first = node.get("pod surgecast-runner")["metadata"]["uid"]
    with started(*node.shell("user", RUN)) as user:
        uid = "kubectl get pod surgecast-runner --ignore-not-found --output=jsonpath={.metadata.uid}"
        wait_for(lambda: node.run("user", uid) not in ("", first), user)
        gate.open()
        outcome = ended(user)
    assert outcome.status == 0, outcome.err
    assert "Projecting" in outcome.out and "Fitting" not in outcome.out
    check_fetched(node, undisturbed)


def test_the_cronjob_sweeps_and_does_not_retry_stale_data(node, results):
    export().to_csv("rows.csv", index=False)
    with editing("cronjob.yaml") as manifest:
        manifest["spec"]["schedule"] = "* * * * *"
        sweep = shrink(manifest["spec"]["jobTemplate"]["spec"]["template"]["spec"])
        sweep["args"] = [re.sub("^--data=.*", f"--data=http://{ADDRESS}/rows.csv", w) for w in sweep["args"]]
        sweep["args"] += ["--regions=TX", "--effort=quick", "--seeds=64"]

    with started(*node.box.enter(), sys.executable, "-m", "http.server", "--bind", ADDRESS, 80):
        node.run("admin", "kubectl create secret generic surgecast-app-token --from-literal=token=dummy")
        node.run("admin", SCHEDULE)
        name = wait_for(lambda: node.get("jobs")["items"])[0]["metadata"]["name"]
        with editing("cronjob.yaml") as manifest:
            manifest["spec"]["suspend"] = True
            [sweep] = manifest["spec"]["jobTemplate"]["spec"]["template"]["spec"]["containers"]
            sweep["args"].append("--stale-after=100000")
        node.run("admin", SCHEDULE)
        wait_for(lambda: node.get(f"job {name}")["status"].get("ready"))  # Its container has started.
        assert node.run("admin", f"kubectl exec job/{name} -- printenv SURGECAST_APP_TOKEN") == "dummy"
        [ending, *_] = wait_for(lambda: node.get(f"job {name}")["status"].get("conditions"))
        assert ending["reason"] == "PodFailurePolicy" and "exit code 4" in ending["message"]
        assert len(node.get(f"pods --selector=job-name={name}")["items"]) == 1
        status = json.loads((results / "sweep/status.json").read_text())
        assert (status["outcome"], status["stale"]) == ("updated", True)

        node.run("admin", "kubectl delete secret surgecast-app-token")
        node.run("user", SWEEP_NOW)
    assert json.loads((results / "sweep/status.json").read_text())["outcome"] == "unchanged"
    assert "RSV is steady" in (results / "sweep/latest/summary.txt").read_text()
    assert Path("report.html").read_bytes() == (results / "sweep/latest/report.html").read_bytes()


def test_the_set_up_can_be_applied_again_with_another_image_and_leaves_no_copy_of_the_key(node, results):
    with editing("kustomization.yaml") as kustomization:
        [image] = kustomization["images"]
        old, image["newTag"] = f"{image['newName']}:{image['newTag']}", "next"
    node.run("admin", f"ctr -n k8s.io images tag {old} localhost/ours/surgecast:next")
    node.run("admin", SET_UP)
    images = re.findall(r"image: (.*)", node.run("user", "kubectl kustomize deploy/kubernetes"))
    assert set(images) == {node.get("pod surgecast-files-0")["spec"]["containers"][0]["image"]}
    assert set(images) == {"localhost/ours/surgecast:next"}
    secret = node.get("secret surgecast-tls")
    assert b"PRIVATE KEY" in base64.b64decode(secret["data"]["tls.key"])
    assert "annotations" not in secret["metadata"]


@pytest.mark.parametrize("action", ["get secrets", "create pods/surgecast-runner --subresource=exec"])
def test_the_user_is_no_administrator(node, results, action):
    assert node.run("user", f"kubectl auth can-i {action} --namespace=surgecast || true") == "no"
