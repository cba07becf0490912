"""The processors that kernels are compiled for: which code a process takes, and that the choice changes no result."""

import json
import sys

import numba
import pytest
from llvmlite.binding import get_host_cpu_name

from benchmarks.targets import environment
from nfamily.compiled import targets
from nfamily.compiled.targets import Target, supported_targets, usable_targets
from tests.system.api import ROOT, run

HASWELL = "+sse3,+ssse3,+fma,+cx16,+sse4.1,+sse4.2,+movbe,+popcnt,+xsave,+avx,+f16c,+sahf,+lzcnt,+bmi,+avx2,+bmi2"
AVX_512 = "+avx512f,+avx512dq,+avx512cd,+avx512bw,+avx512vl"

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
    ("features", "best"),
    [
        (f"{HASWELL},{AVX_512}", "x86-64-v4"),
        (f"{HASWELL},+avx512f,+avx512cd", "x86-64-v3"),
        (f"{HASWELL.replace('+movbe', '-movbe')},{AVX_512}", "generic"),
        ("+neon,+aes,+crc,+sve", "generic"),
    ],
)
def test_target_is_supported_only_if_the_host_has_every_one_of_its_features(features, best):
    assert supported_targets(features)[0] == Target(best)


def test_every_feature_that_a_target_needs_is_one_that_llvm_reports():
    if len(targets.standard_targets()) > 1:
        all_present = ",".join(f"+{each[1:]}" for each in targets.get_host_cpu_features().split(","))
        assert supported_targets(all_present) == targets.standard_targets()
    assert usable_targets()[-1] == Target("generic")


@pytest.mark.parametrize(
    ("cpu", "features", "usable"),
    [
        (None, None, [(get_host_cpu_name(), HASWELL), ("x86-64-v3", ""), ("generic", "")]),
        ("x86-64-v3", None, [("x86-64-v3", "")]),
        ("znver4", None, [("znver4", HASWELL)]),
        (None, "-avx2", [(get_host_cpu_name(), "-avx2")]),
    ],
)
def test_standard_targets_serve_unless_the_user_has_chosen(monkeypatch, cpu, features, usable):
    monkeypatch.setattr(targets, "get_host_cpu_features", lambda: HASWELL)
    monkeypatch.setattr(numba.config, "CPU_NAME", cpu)
    monkeypatch.setattr(numba.config, "CPU_FEATURES", features)
    assert usable_targets.__wrapped__() == usable


@pytest.mark.slow
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("method", ["ic rrs", "lt rrs", "mia celf", "ic celf", "lt celf"])
def test_results_are_identical_under_every_target(method):
    standard = [target.cpu for target in usable_targets()[1:]]
    host, *others = (
        json.loads(run(sys.executable, "-c", RESULTS, *method.split(), env=environment(target), cwd=ROOT))
        for target in ("host", *standard)
    )
    assert all(len(ranking) == 5 for *_, ranking in host)
    assert others == [host] * len(standard)
