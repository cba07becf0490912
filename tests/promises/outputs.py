"""What each command prints for programs, read as the strictest of them would read it."""

import csv
import io
import json
from pathlib import Path
from tempfile import TemporaryDirectory

from typer.testing import CliRunner

from nfamily_cli.main import app

_EDGES = [{"source": f"hub{second % 3}", "target": f"fan{second % 17}", "time": second} for second in range(120)]
_LABEL = {"op": "update_node", "node": "hub0", "label": 'The "first", by far', "time": 0}
INPUTS = {"without labels": _EDGES, "with labels": [_LABEL, *_EDGES]}
# The commands that read a file, with options that bring out all that they can print.
OPTIONS = {
    "solve": ["--window", "1m"],
    "replay": ["--window", "1m", "--slide", "30s"],
    "plan": ["--include", "hub1"],
    "spread": ["--seeds", "hub0"],
    "contain": ["--sources", "hub1"],
    "scores": [],
    "backtest": ["--window", "20s", "--horizon", "10s", "--cuts", "4", "--k", "1", "--tune"],
}


def printed(*arguments):
    run = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert run.exit_code == 0, run.output
    return run.stdout_bytes.decode()


def printed_for(events, command, form):
    with TemporaryDirectory() as folder:
        (file := Path(folder, "events.jsonl")).write_text("\n".join(map(json.dumps, events)))
        return printed(command, file, form, *OPTIONS[command])


def _without_repeats(pairs):
    assert len(dict(pairs)) == len(pairs), f"a name comes twice in {pairs}"
    return dict(pairs)


def _no_number(word):
    raise ValueError(f"{word} is no JSON")


def strict_csv(text):
    """No name comes twice, and each row has a cell for each name."""
    names, *rows = csv.reader(io.StringIO(text, newline=""), strict=True)
    return [_without_repeats(list(zip(names, row, strict=True))) for row in rows]


def strict_json(text):
    """A document a line, with no name twice, no NaN and no Infinity."""
    decoder = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_constant=_no_number)
    return list(map(decoder.decode, text.removesuffix("\n").split("\n")))


def members(value, path=""):
    """The path of each member, at any depth. Those of `tried` are data, and no names."""
    if isinstance(value, list):
        for item in value:
            yield from members(item, path)
    elif isinstance(value, dict) and not path.endswith("tried."):
        for name, member in value.items():
            yield path + name
            yield from members(member, f"{path}{name}.")


def facts(command, form):
    for kind, events in INPUTS.items():
        text = printed_for(events, command, form)
        if form == "--csv":
            columns = strict_csv(text)[0]
            yield from (f"output {command} --csv {kind} has {name} at {place}" for place, name in enumerate(columns))
        else:
            yield from (f"output {command} --json has {path}" for path in members(strict_json(text)))
