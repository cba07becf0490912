"""The image's sets of kernels: which one a process takes, and that the choice changes no result."""

import json
import os
import platform
import sys

import pytest

from benchmarks.targets import environment
from deploy import cpu_targets
from tests.system.api import ROOT, Api, run

HASWELL = "fpu sse2 pni ssse3 fma cx16 sse4_1 sse4_2 movbe popcnt xsave avx f16c lahf_lm abm bmi1 avx2 bmi2"
AVX_512 = "avx512f avx512dq avx512cd avx512bw avx512vl"
VARIABLES = ("NUMBA_CPU_NAME", "NUMBA_CPU_FEATURES", "NFAMILY_CACHE_DIR")

RESULTS = """
import json, random, sys
from nfamily import Tracker
rng, found = random.Random(1), []
for options in ({"weights": "degree"}, {"weights": "trivalency"}, {"weights": "auto", "window": "20s"}):
    tracker = Tracker(k=5, model=sys.argv[1], method=sys.argv[2], **options)
    for batch, size in enumerate([600, *[1] * 30, 200]):
        ends = [(int(200 * rng.random() ** 3), int(200 * rng.random() ** 2)) for _ in range(size)]
        ops = rng.choices(["add_edge", "remove_edge"], [4, 1], k=size)
        result = tracker.apply([dict(op=op, source=u, target=v, time=batch) for op, (u, v) in zip(ops, ends)])
        found.append([result.spread, result.bound, [(each.node, each.gain, each.error) for each in result.influencers]])
print(json.dumps(found))
"""


@pytest.mark.parametrize(
    ("line", "best"),
    [
        (f"flags\t\t: {HASWELL} {AVX_512}", "x86-64-v4"),
        (f"flags\t\t: {HASWELL} avx512f avx512cd", "x86-64-v3"),
        (f"flags\t\t: {HASWELL.replace(' movbe', '')} {AVX_512}", "generic"),
        ("Features\t: fp asimd aes crc32 atomics sve", "generic"),
    ],
)
def test_target_is_supported_only_if_the_host_has_every_one_of_its_features(tmp_path, line, best):
    (tmp_path / "cpuinfo").write_text(f"processor\t: 0\n{line}\n")
    assert cpu_targets.supported(tmp_path / "cpuinfo")[0] == best
    assert cpu_targets.supported(tmp_path / "missing") == ["generic"]


@pytest.mark.parametrize(
    ("given", "name", "features", "folder"),
    [
        ({}, "x86-64-v3", "", "x86-64-v3"),
        ({"NUMBA_CPU_NAME": "generic"}, "generic", "", "generic"),
        ({"NUMBA_CPU_NAME": "znver4"}, "znver4", None, "own"),
        ({"NUMBA_CPU_NAME": ""}, "", None, "own"),
        ({"NUMBA_CPU_FEATURES": "-avx2"}, "generic", "-avx2", "generic"),
        ({"NFAMILY_CACHE_DIR": "/elsewhere"}, "x86-64-v3", "", "/elsewhere"),
    ],
)
def test_process_takes_the_best_set_that_was_built_unless_the_user_has_chosen(
    tmp_path, monkeypatch, given, name, features, folder
):
    for built in ("generic", "x86-64-v3"):
        (tmp_path / built).mkdir()
    monkeypatch.setattr(os, "environ", dict(given))
    monkeypatch.setattr(cpu_targets, "supported", lambda: list(cpu_targets.TARGETS))
    for _ in ("parent", "child"):
        cpu_targets.choose(tmp_path)
        assert [os.environ.get(variable) for variable in VARIABLES] == [name, features, str(tmp_path / folder)]


@pytest.mark.skipif(platform.machine() != "x86_64", reason="the target is one of x86")
def test_kernels_are_filed_under_the_target_alone_and_get_no_feature_of_the_host():
    key = "from numba.core.registry import cpu_target; print(cpu_target.target_context.codegen().magic_tuple()[1:])"
    assert run(sys.executable, "-c", key, env=cpu_targets.variables("x86-64-v3")) == "('x86-64-v3', '')"


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("method", ["ic rrs", "lt rrs", "mia celf", "ic celf", "lt celf"])
def test_results_are_identical_under_every_target(method):
    host, *others = (
        json.loads(run(sys.executable, "-c", RESULTS, *method.split(), env=environment(target), cwd=ROOT))
        for target in ("host", *cpu_targets.supported())
    )
    assert all(len(ranking) == 5 for *_, ranking in host)
    assert others == [host] * len(cpu_targets.supported())


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_container_compiles_nothing_and_writes_no_kernel_after_the_image_s_build_step(start_nfamily, tmp_path):
    kernels = tmp_path / "kernels"
    run(sys.executable, ROOT / "deploy" / "compile_kernels.py", kernels)
    built = {file: file.stat().st_mtime_ns for file in kernels.rglob("*")}
    (tmp_path / "edges.txt").write_text("".join(f"{number % 17} {number * 7 % 31}\n" for number in range(200)))
    env = cpu_targets.variables(cpu_targets.supported()[0], kernels)
    for model in ("ic", "lt", "mia"):
        api = Api(start_nfamily("demo", "--model", model, "--port", 0, "--data-dir", tmp_path / model, env=env))
        seed = api.result_after(6500)["influencers"][0]["node"]
        assert api.request("POST", "/v1/spread", json={"seeds": [seed]}).status_code == 200
        assert api.process.stop() == 0
        assert "Compiling" not in api.process.log
    for target in cpu_targets.supported():
        for model in ("ic", "lt"):
            options = ("--model", model, "--method", "celf", "--k", 3, "--batch", 20)
            replay = start_nfamily(
                "replay", tmp_path / "edges.txt", *options, env=cpu_targets.variables(target, kernels)
            )
            assert replay.wait() == 0
            assert "Compiling" not in replay.log
    assert {file: file.stat().st_mtime_ns for file in kernels.rglob("*")} == built
