"""`nfamily demo`: its stream, a file of one's own, and the installed package."""

import sys
import sysconfig
from collections import Counter
from itertools import islice, pairwise

import pytest

from nfamily_cli.demo.generator import reshares
from tests.support.requirements import require_program
from tests.system.api import ROOT, Api, run


def test_generated_stream_depends_on_the_random_seed_alone():
    first, again, other = (list(islice(reshares(random_seed), 1000)) for random_seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize("random_seed", range(3))
def test_generated_leaders_rise_and_fade(random_seed):
    stream = reshares(random_seed)
    minutes = [Counter(source for source, *_ in islice(stream, 6000)) for _ in range(6)]
    tops = [{name for name, _ in minute.most_common(10)} for minute in minutes]
    assert all(0 < len(earlier & later) < 10 for earlier, later in pairwise(tops))
    assert len(tops[0] & tops[-1]) <= 2


def test_generated_topics_have_different_leaders():
    counts = Counter((topic, source) for source, _, topic in islice(reshares(0), 6000) if topic)
    leaders = {topic: source for (topic, source), _ in reversed(counts.most_common())}
    assert len(leaders) == len(set(leaders.values())) == 5


def test_demo_plays_a_file_once_goes_on_serving_and_keeps_nothing(start_nfamily, tmp_path):
    (tmp_path / "retweets.txt").write_text("".join(f"fan{number} ana\n" for number in range(40)))
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    env = {"NFAMILY_DATA_DIR": "", "TMPDIR": str(scratch), "XDG_DATA_HOME": str(scratch), "NFAMILY_WRITE_TOKEN": "w"}
    api = Api(start_nfamily("demo", tmp_path / "retweets.txt", "--reverse", "--rate", 100, "--port", 0, env=env))
    api.process.wait_for_log("The whole file has been sent")
    result = api.result_after(40)
    assert (result["events"]["read"], result["influencers"][0]["node"], result["window"]) == (40, "ana", None)
    assert any(scratch.iterdir())
    assert api.process.stop() == 0
    assert not any(scratch.iterdir())


@pytest.mark.parametrize("source", ["wheel", pytest.param("git", marks=pytest.mark.slow)])
@pytest.mark.parametrize("dependencies", ["borrowed", pytest.param("installed", marks=pytest.mark.slow)])
def test_demo_serves_influencers_when_installed_outside_the_checkout(start_process, tmp_path, source, dependencies):
    venv = tmp_path / "venv"
    run(sys.executable, "-m", "venv", venv)
    python, pip = venv / "bin" / "python", venv / "bin" / "pip"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
        (package,) = tmp_path.glob("*.whl")
    else:
        require_program("git")
        if not (ROOT / ".git").exists():
            pytest.skip("this copy is not a git clone")
        package = f"git+{ROOT.as_uri()}"
    if dependencies == "installed":
        run(pip, "install", package)
    else:
        run(pip, "install", "--no-deps", package)
        # A folder named in a .pth file lends its packages, but not its editable install of the checkout.
        next(venv.glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(sysconfig.get_path("purelib"))
    assert run(python, "-c", "import nfamily_cli; print(nfamily_cli.__file__)", cwd=tmp_path).startswith(str(venv))
    run(python, "-c", "from nfamily.ingest.records.programs import *; list(map(preset_text, PRESETS))", cwd=tmp_path)

    api = Api(start_process(venv / "bin" / "nfamily", "demo", "--port", 0, "--data-dir", "data", cwd=tmp_path))
    first = api.get("/v1/influencers").json()
    assert len(first["influencers"]) == 30
    assert [path.name for path in (tmp_path / "data").iterdir()] == ["demo"]
    api.result_when(lambda result: result["influencers"] != first["influencers"])
    assert "<html" in api.get("/").text
    assert api.process.stop() == 0
