"""Installing as users do, into an empty environment: the wheel with its kernels, and the oldest of each dependency."""

import os
import subprocess
import sys
import tomllib
import zipfile

import pytest
from packaging.requirements import Requirement

from nfamily.compiled.targets import standard_targets
from tests.system.api import ROOT, Api, run

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = {name: wanted for name, wanted in PROJECT["optional-dependencies"].items() if name != "dev"}
NEEDED = [Requirement(each) for wanted in (PROJECT["dependencies"], *EXTRAS.values()) for each in wanted]


def floors_of(requirement):
    return [bound.version for bound in requirement.specifier if bound.operator == ">="]


def install(folder, *arguments):
    run(sys.executable, "-m", "venv", folder)
    run(folder / "bin" / "pip", "install", *arguments)
    return folder / "bin"


def test_every_dependency_has_a_floor():
    assert [each.name for each in NEEDED if not floors_of(each)] == []


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_oldest_version_of_each_dependency_passes_the_tests(tmp_path):
    oldest = [f"{each.name}=={floors_of(each)[0]}" for each in NEEDED]
    programs = install(tmp_path / "venv", "--editable", f"{ROOT}[dev]", *oldest)
    tests = [f"tests/{name}" for name in ("backtest", "cli", "files", "questions", "records", "service", "transport")]
    run(programs / "pytest", "--quiet", "--numprocesses=2", *tests, "tests/system/test_up.py", cwd=ROOT)


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_wheel_answers_without_compiling_and_compiles_where_its_kernels_do_not_fit(tmp_path, start_process):
    wheel = run(sys.executable, "-m", "tools.wheel", tmp_path, cwd=ROOT).splitlines()[-1]
    assert f"-cp3{sys.version_info.minor}-cp3{sys.version_info.minor}-" in wheel
    shipped = [name.split("/")[-2:] for name in zipfile.ZipFile(wheel).namelist() if "/shipped/" in name]
    kernels = {kernel for _, kernel in shipped}
    assert sorted(shipped) == sorted([target.cpu, kernel] for target in standard_targets() for kernel in kernels)

    nfamily, cache = install(tmp_path / "venv", wheel) / "nfamily", tmp_path / "cache"
    env = {"NFAMILY_CACHE_DIR": str(cache)}
    for model in ("ic", "lt", "mia"):
        options = ("--model", model, "--port", 0, "--data-dir", tmp_path / model)
        api = Api(start_process(nfamily, "demo", *options, env=env, cwd=tmp_path))
        seed = api.result_after(6500)["influencers"][0]["node"]
        assert api.request("POST", "/v1/spread", json={"seeds": [seed]}).status_code == 200
        assert api.process.stop() == 0
    log = (ROOT / "examples" / "retweets.csv", "--reverse")
    for command, *options in (
        ("replay", "--method", "celf", "--k", "3", "--batch", "200"),
        ("replay", "--weights", "auto", "--window", "1h"),
        ("plan", "--k", "2"),
        ("backtest", "--window", "1h", "--horizon", "10m"),
    ):
        run(nfamily, command, *log, *options, env=env)
    ranking = run(nfamily, "solve", *log, "--csv", env=env | {"NUMBA_CPU_NAME": "generic"})
    assert not cache.exists()

    misfit = os.environ | env | {"NUMBA_BOUNDSCHECK": "1"}
    compiled = subprocess.run([nfamily, "solve", *log, "--csv"], env=misfit, capture_output=True, text=True)
    assert "Compiling" in compiled.stderr
    assert compiled.stdout.strip() == ranking
