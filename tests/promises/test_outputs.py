"""The pinned columns and members hold what their names say."""

import pytest

from nfamily.transport.documents import GraphStatus
from tests.promises.outputs import INPUTS, printed, printed_for, strict_csv, strict_json
from tests.service.parts import Publisher


@pytest.mark.parametrize("kind", INPUTS)
@pytest.mark.parametrize("command", ["solve", "replay", "plan", "contain", "scores"])
def test_each_cell_of_the_csv_is_the_json_member_of_its_name(command, kind):
    rows = strict_csv(printed_for(INPUTS[kind], command, "--csv"))
    seeds = [
        result | {f"window_{end}": time for end, time in result.get("window", {}).items()} | seed
        for result in strict_json(printed_for(INPUTS[kind], command, "--json"))
        for seed in result[{"contain": "blockers", "scores": "scores"}.get(command, "influencers")]
    ]
    assert rows == [{name: str(seed.get(name, "")) for name in rows[0]} for seed in seeds]
    assert any(row.get("label") for row in rows) == (
        kind == "with labels" and command != "contain"
    )  # A hub is no blocker.


def test_graphs_prints_the_status_that_the_api_pins(valkey, tmp_path):
    Publisher(valkey).publish(1)
    (status,) = strict_json(printed("graphs", "--json", "--redis", valkey.url, "--data-dir", tmp_path))
    assert (status.keys(), status["version"]) == (GraphStatus.model_fields.keys(), 1)
