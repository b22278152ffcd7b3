"""The manifests against their schemas and each other. `test_kubernetes_cluster.py` runs them."""

import base64
import importlib.metadata
import re
import tomllib
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml
from real_runs import in_subprocess

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
FOLDER = ROOT / "deploy/kubernetes"
CRD = "dask_kubernetes/operator/deployment/helm/dask-kubernetes-operator/crds/daskjob.yaml"
KUSTOMIZATION = yaml.safe_load((FOLDER / "kustomization.yaml").read_text())
OBJECTS = [o for name in KUSTOMIZATION["resources"] for o in yaml.safe_load_all((FOLDER / name).read_text())]
DASKJOB, CRONJOB, FILES = (
    next(each for each in OBJECTS if each["kind"] == kind) for kind in ("DaskJob", "CronJob", "StatefulSet")
)
CLUSTER = DASKJOB["spec"]["cluster"]["spec"]
PODS = {
    "job": DASKJOB["spec"]["job"]["spec"],
    "scheduler": CLUSTER["scheduler"]["spec"],
    "worker": CLUSTER["worker"]["spec"],
    "sweep": CRONJOB["spec"]["jobTemplate"]["spec"]["template"]["spec"],
    "files": FILES["spec"]["template"]["spec"],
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


def test_the_kustomization_has_every_manifest_and_this_release():
    assert {*KUSTOMIZATION["resources"], "kustomization.yaml"} == {
        path.name for path in FOLDER.glob("*.yaml")
    }
    [image] = KUSTOMIZATION["images"]
    assert f"{image['name']}:{image['newTag']}" == PODS["job"]["containers"][0]["image"]


@pytest.mark.parametrize(("word", "status"), [("tls", 0), ("object-store", 0), ("s3", 2)])
def test_a_secret_can_be_made_alone(word, status):
    outcome = in_subprocess(FOLDER / "make-secrets.sh", word)
    names = [secret["metadata"]["name"] for secret in yaml.safe_load_all(outcome.out)]
    assert (outcome.status, names) == (status, [] if status else [f"surgecast-{word}"])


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
