import random
import string

import polars as pl
import pytest

from nfamily import Tracker
from tests.files.reading import edges

TWINS = "source,target\nAna,bo\nana,cy\n@ana,di\n"


def test_twins_earn_a_warning_unless_they_are_folded(read, caplog):
    events = read(TWINS, fold_case=True)
    assert (edges(events), len(events.ids)) == ([("ana", "bo"), ("ana", "cy"), ("ana", "di")], 4)
    Tracker(fold_case=True).apply(pl.read_csv(TWINS.encode()))
    assert "--fold-case" not in caplog.text
    assert len(read(TWINS).ids) == 6
    assert "'Ana' and 'ana' and '@ana' are separate nodes" in caplog.text
    assert "give --fold-case" in caplog.text


@pytest.mark.parametrize(("lengths", "warns"), [((3, 3), False), ((3, 12), True)])
def test_twins_by_chance_among_codes_earn_none(read, caplog, lengths, warns):
    rng = random.Random(0)
    ids = ["".join(rng.choices(string.ascii_letters + string.digits, k=rng.randint(*lengths))) for _ in range(200)]
    read("source,target\naB1,Ab1\n" + "".join(f"{ids[0]},{node}\n" for node in ids[1:]))
    assert ("--fold-case" in caplog.text) == warns
