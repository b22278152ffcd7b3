"""The manifests against their schemas, and their own commands in real processes on 127.0.0.1."""

# ruff: noqa: F811

import base64
import contextlib
import http.client
import importlib.metadata
import json
import re
import shutil
import socket
import sys
import tomllib
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml
from file_servers import web  # noqa: F401
from real_runs import (  # noqa: F401
    differences,
    ended,
    in_process,
    in_subprocess,
    no_charts,
    started,
    undisturbed,
    wait_for,
    write_job,
)
from winter_runs import export

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "deploy/kubernetes"
CRD = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskjob.yaml"
OBJECTS = [each for path in sorted(FOLDER.glob("*.yaml")) for each in yaml.safe_load_all(path.read_text())]
DASKJOB, CRONJOB = (next(each for each in OBJECTS if each["kind"] == kind) for kind in ("DaskJob", "CronJob"))
CLUSTER = DASKJOB["spec"]["cluster"]["spec"]
PODS = {
    "job": DASKJOB["spec"]["job"]["spec"],
    "scheduler": CLUSTER["scheduler"]["spec"],
    "worker": CLUSTER["worker"]["spec"],
    "sweep": CRONJOB["spec"]["jobTemplate"]["spec"]["template"]["spec"],
}
CREDENTIALS = {
    "AWS_SECRET_ACCESS_KEY": "a: $dummy\\n'",
    "AWS_SESSION_TOKEN": "dummy" * 200,
    "AWS_REGION": "us-east-2",
    "AWS_ENDPOINT_URL": "http://127.0.0.1:9000",
}


@pytest.fixture(scope="module")
def secrets():
    outcome = in_subprocess(FOLDER / "make-secrets.sh", env=CREDENTIALS)
    assert outcome.status == 0, outcome.err
    return {secret["metadata"]["name"]: secret for secret in yaml.safe_load_all(outcome.out)}


def closed(schema):
    """A CRD's schema that refuses the unknown keys which Kubernetes would silently drop."""
    if not isinstance(schema, dict):
        return schema
    result = {key: closed(value) for key, value in schema.items()}
    if schema.get("type") == "object" and "properties" in schema:
        result.setdefault("additionalProperties", False)
    return result


@pytest.mark.parametrize("version", ["1.31", "1.37"])
def test_the_manifests_fit_the_kubernetes_schemas(secrets, version):
    def bare(kind, spec):
        return {"apiVersion": "v1", "kind": kind, "metadata": {"name": "x"}, "spec": spec}

    made = [*(bare("Pod", pod) for pod in PODS.values()), bare("Service", CLUSTER["scheduler"]["service"])]
    for each in [*OBJECTS, *secrets.values(), *made]:
        if each is not DASKJOB:
            assert kubernetes_validate.validate(each, version, strict=True) == version
    with pytest.raises(kubernetes_validate.ValidationError):
        kubernetes_validate.validate(bare("Pod", PODS["job"] | {"volume": []}), version, strict=True)


def test_the_daskjob_fits_the_operators_definition():
    text = importlib.metadata.distribution("dask-kubernetes").locate_file(CRD).read_text()
    definition = yaml.load(text, getattr(yaml, "CSafeLoader", yaml.SafeLoader))["spec"]
    [version] = definition["versions"]
    assert DASKJOB["apiVersion"] == f"{definition['group']}/{version['name']}"
    validator = jsonschema.Draft4Validator(closed(version["schema"]["openAPIV3Schema"]["properties"]["spec"]))
    validator.validate(DASKJOB["spec"])
    assert not validator.is_valid(DASKJOB["spec"] | {"job": {"spec": PODS["job"] | {"volume": []}}})


@pytest.mark.parametrize("pod", PODS.values(), ids=PODS)
def test_each_pod_is_unprivileged_and_all_that_it_names_exists(pod, secrets):
    defined = {(each["kind"], each["metadata"]["name"]) for each in [*OBJECTS, *secrets.values()]}
    [container] = pod["containers"]
    named = {("ServiceAccount", pod["serviceAccountName"])}
    named |= {("Secret", source["secretRef"]["name"]) for source in container.get("envFrom", ())}
    for volume in pod["volumes"]:
        if claim := volume.get("persistentVolumeClaim"):
            named.add(("PersistentVolumeClaim", claim["claimName"]))
        elif secret := volume.get("secret"):
            named.add(("Secret", secret["secretName"]))
    assert named <= defined
    assert [mount["name"] for mount in container["volumeMounts"]] == [v["name"] for v in pod["volumes"]]

    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert container["image"] == f"surgecast:{version}"
    assert f"\nUSER {pod['securityContext']['runAsUser']}\n" in (ROOT / "deploy/Dockerfile").read_text()
    assert pod["securityContext"]["runAsNonRoot"] and container["securityContext"]["readOnlyRootFilesystem"]
    assert {"cpu", "memory"} == container["resources"]["requests"].keys()


def test_the_image_copies_every_package_and_secrets_keep_their_text(secrets):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    needed = {*project["tool"]["setuptools"]["package-dir"].values(), *project["project"]["license-files"]}
    lines = re.findall(r"(?m)^COPY (?!--)(.*) \S+$", (ROOT / "deploy/Dockerfile").read_text())
    assert set(" ".join(lines).split()) == needed | {"pyproject.toml", project["project"]["readme"]}
    stored = secrets["surgecast-object-store"]["data"]
    for name, value in (CREDENTIALS | {"AWS_DEFAULT_REGION": "us-east-2"}).items():
        assert base64.b64decode(stored[name]).decode() == value


def test_the_operator_finds_the_ports_that_it_asks_for_and_may_reach_the_one_for_http():
    operator = importlib.metadata.distribution("dask-kubernetes").locate_file("dask_kubernetes/operator")
    asked = {
        name for path in operator.rglob("*.py") for name in re.findall('port_name="(.*)"', path.read_text())
    }
    ports = {port["name"]: port["port"] for port in CLUSTER["scheduler"]["service"]["ports"]}
    assert set(ports) == asked
    chart = yaml.safe_load((operator / "deployment/helm/dask-kubernetes-operator/Chart.yaml").read_text())
    [_, rule] = next(each for each in OBJECTS if each["kind"] == "NetworkPolicy")["spec"]["ingress"]
    assert rule["from"][0]["podSelector"]["matchLabels"] == {"app.kubernetes.io/name": chart["name"]}
    assert [port["port"] for port in rule["ports"]] == [ports["http-dashboard"]]


def test_every_claim_is_given_to_the_pods_user():
    pod = next(each for each in OBJECTS if each["kind"] == "Job")["spec"]["template"]["spec"]
    [container], user = pod["containers"], PODS["job"]["securityContext"]["runAsUser"]
    claims = {each["metadata"]["name"] for each in OBJECTS if each["kind"] == "PersistentVolumeClaim"}
    assert {volume["persistentVolumeClaim"]["claimName"] for volume in pod["volumes"]} == claims
    mounts = [mount["mountPath"] for mount in container["volumeMounts"]]
    assert container["args"] == ["chown", f"{user}:{user}", *mounts]
    assert container["image"] == PODS["job"]["containers"][0]["image"]


def command(pod, volumes, ports, **given):
    """A pod's arguments as the kubelet expands them, with folders for its mounts and free ports."""
    [container] = pod["containers"]
    values = {entry["name"]: entry.get("value") for entry in container["env"]} | given
    mounts = {mount["mountPath"]: volumes / mount["name"] for mount in container["volumeMounts"]}
    service = f"{DASKJOB['metadata']['name']}-scheduler"
    words = []
    for word in container["args"]:
        word = re.sub(r"\$\((\w+)\)", lambda match: values[match[1]], word).replace(service, "127.0.0.1")
        word = re.sub(r"\b878[67]\b", lambda match: str(ports[match[0]]), word)
        words.append(re.sub(r"(?:^|(?<==))/\w+", lambda match: str(mounts[match[0]]), word))
    return [Path(sys.executable).with_name(words[0]), *words[1:]]


def is_ready(port):
    path = PODS["scheduler"]["containers"][0]["readinessProbe"]["httpGet"]["path"]
    with (
        contextlib.suppress(OSError),
        contextlib.closing(http.client.HTTPConnection("127.0.0.1", port)) as probe,
    ):
        probe.request("GET", path)
        return probe.getresponse().status == 200
    return False


@pytest.mark.exhaustive
def test_the_daskjobs_commands_give_the_same_store_with_workers_that_never_see_the_inputs(
    tmp_path, secrets, undisturbed
):
    write_job(tmp_path / "inputs")
    (tmp_path / "tls").mkdir()
    for name, content in secrets["surgecast-tls"]["data"].items():
        (tmp_path / "tls" / name).write_bytes(base64.b64decode(content))
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as two:
        ports = {"8786": one.getsockname()[1], "8787": two.getsockname()[1]}
    store = tmp_path / "results/run.zarr"

    with contextlib.ExitStack() as pods:

        def start(name, *more):
            words = command(PODS[name], tmp_path, ports, POD_IP="127.0.0.1", DASK_WORKER_NAME="worker-0")
            return pods.enter_context(started(*words, *more, cwd=tmp_path))

        runner, scheduler = start("job", "--no-report"), start("scheduler")
        wait_for(lambda: is_ready(ports["8787"]), scheduler)
        wait_for((store / "zarr.json").exists, runner)
        shutil.rmtree(tmp_path / "inputs")
        start("worker")
        outcome = ended(runner)
    assert outcome.status == 0, outcome.err
    assert differences(store, undisturbed) == []


@pytest.mark.exhaustive
def test_the_cronjobs_command_sweeps_and_its_status_for_stale_data_is_not_retried(tmp_path, web, no_charts):
    export().to_csv(tmp_path / "rows.csv", index=False)
    words = [
        re.sub(r"https://\S+/", f"{web}/", word)
        for word in command(PODS["sweep"], tmp_path, {}, CORES="1")[1:]
    ]
    outcome = in_process(*words, "--regions=TX", "--effort=quick", "--seeds=64")
    status = json.loads((tmp_path / "results/sweep/status.json").read_text())
    assert (outcome.status, status["outcome"], status["stale"]) == (4, "updated", True)
    [rule] = CRONJOB["spec"]["jobTemplate"]["spec"]["podFailurePolicy"]["rules"]
    assert outcome.status in rule["onExitCodes"]["values"]
    assert "RSV is steady" in (tmp_path / "results/sweep/latest/summary.txt").read_text()
