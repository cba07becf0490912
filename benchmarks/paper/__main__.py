"""Rerun the paper's experiments; write a Markdown table and a plot for each. Keep the machine otherwise idle."""

import argparse
import inspect
from pathlib import Path
from time import perf_counter

from benchmarks.datasets import DEFAULT_FOLDER
from benchmarks.measuring import markdown
from benchmarks.paper.experiments import EXPERIMENTS
from benchmarks.paper.plots import plot
from benchmarks.paper.runs import Lab

_QUICK = "A quick run, which only shows that everything works. Its figures mean nothing.\n\n"


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--data", type=Path, default=DEFAULT_FOLDER, help="the folder of public graphs")
    parser.add_argument("--out", type=Path, default=Path("bench-results/paper"), help="where tables and plots go")
    parser.add_argument("--quick", action="store_true", help="only show that everything runs, in under a minute")
    parser.add_argument("--only", nargs="+", choices=EXPERIMENTS, default=list(EXPERIMENTS), help="these experiments")
    arguments = parser.parse_args(argv)
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is no folder; name the one with the public graphs with --data")
    out, lab = arguments.out, Lab(arguments.data, arguments.quick)
    out.mkdir(parents=True, exist_ok=True)

    for name in arguments.only:
        experiment, started = EXPERIMENTS[name], perf_counter()
        rows = list(experiment.rows(lab))
        plot(rows, experiment.x, experiment.plots, out / f"{name}.png")
        section = f"## {name}\n\n{_QUICK if lab.quick else ''}{inspect.getdoc(experiment.rows)}\n\n{markdown(rows)}\n"
        (out / f"{name}.md").write_text(f"{section}\n![{name}]({name}.png)\n", encoding="utf-8")
        print(f"{section}\n({perf_counter() - started:.0f} s)\n", flush=True)
    sections = [out / f"{name}.md" for name in EXPERIMENTS]
    report = "\n".join(path.read_text(encoding="utf-8") for path in sections if path.exists())
    (out / "report.md").write_text(report, encoding="utf-8")


if __name__ == "__main__":
    main()
