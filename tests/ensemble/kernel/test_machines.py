"""The same bits on other instruction sets, with and without a cache."""

import os
import platform
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

SCRIPT = """
import hashlib
from model_runs import Runs
from surgecast.ensemble.inference.iterated import search
from surgecast.ensemble.kernel import machine, simd
from surgecast.jobs import load_job
from surgecast.jobs.planning.plan import Plan

digest = hashlib.sha256()
for job, regions in (("beaumont-2020-04", None), (load_job("texas-what-if", outputs="rt"), ["K"])):
    for values in Runs(job, regions).drawn(70, scenario=1).values():
        digest.update(values.tobytes())
plan = Plan(load_job("texas", fit={"days": 30}), ["O"])
problem = plan.problems(plan.diseases[0])["O"]
digest.update(repr(search(problem, restart=1, particles=100, iterations=3, cooling=0.5)).encode())
print(digest.hexdigest(), simd.WIDTH, sum(machine.advance.stats.cache_misses.values()))
"""


def results(**environment):
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)} | environment
    done = subprocess.run([sys.executable, "-c", SCRIPT], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture(scope="module")
def native():
    return results()


@pytest.mark.skipif(platform.machine() != "x86_64", reason="compares x86 instruction sets")
@pytest.mark.exhaustive
def test_avx2_with_no_cache_gives_the_same_bits(native):
    digest, width, _ = results(
        NUMBA_CPU_NAME="haswell",
        NUMBA_CPU_FEATURES="+avx2,+fma",
        NPY_DISABLE_CPU_FEATURES="X86_V4 AVX512_ICL AVX512_SPR",
        OPENBLAS_CORETYPE="Haswell",
        NUMBA_CACHE_LOCATOR_CLASSES="UserProvidedCacheLocator",
        NUMBA_CACHE_DIR=os.path.join(os.devnull, "cache"),
    )
    assert width == "32"
    assert digest == native[0]


def test_a_second_process_compiles_nothing(native):
    assert results() == [*native[:2], "0"]
