"""`nfamily scores`."""

import sys

from nfamily.settings import Settings
from nfamily_cli.loading import load_for_questions
from nfamily_cli.options import File, FileOptions
from nfamily_cli.output import progress
from nfamily_cli.printing import AsCsv, AsJson, choose_form, print_csv, shown_name


def scores(
    file: File, settings: Settings, reading: FileOptions, as_json: AsJson = False, as_csv: AsCsv = False
) -> None:
    """Score every node of a file's final graph: how many nodes it reaches alone, with a standard error.

    The highest come first. Audiences overlap, so scores do not add up; `nfamily solve` finds who reach most together.

    Example: `nfamily scores retweets.csv --reverse --csv > scores.csv`
    """
    from nfamily.questions.scores import list_scores, score_columns

    form = choose_form(as_json, as_csv)
    view = load_for_questions(file, reading, settings).subject()
    if form == "json":
        with progress("Scoring"):
            found = list_scores(view, None)
        print(found.model_dump_json(exclude={"version"}), flush=True)
        return
    with progress("Scoring"):
        (nodes, spreads, errors), _ = score_columns(view, None)
    rows = zip(nodes, spreads.tolist(), errors.tolist(), map(view.labels.get, nodes), strict=True)
    if form == "csv":
        print_csv(("node", "spread", "error", "label"), rows)
    else:
        print(f"{'spread':>11}  {'error':>9}  node")
        for node, spread, error, label in rows:
            print(f"{spread:>11,.2f}  {error:>9,.2f}  {shown_name(node, label)}")
        sys.stdout.flush()
