import re
from pathlib import Path

import pytest

BLOCKS = re.findall(r"```python\n(.*?)```", (Path(__file__).parents[2] / "docs/python.md").read_text(), re.DOTALL)


@pytest.mark.parametrize(
    ("block", "printed"),
    list(
        zip(
            BLOCKS, [r"1 ana 2\.\d+\n2 bo 0\.\d+\n", r"\[.+\]\n\['a'\]\n", r"\['ana'\]\n\['ana', 'bo'\]\n"], strict=True
        )
    ),
)
def test_the_examples_of_the_python_page_run(block, printed, capsys):
    exec(block, {})
    assert re.fullmatch(printed, capsys.readouterr().out)
