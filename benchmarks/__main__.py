"""Run the benchmarks and print a Markdown table for each. Keep the machine otherwise idle."""

import argparse
from collections.abc import Callable, Iterable
from pathlib import Path

from benchmarks import (
    answers,
    backtests,
    batches,
    bluesky,
    cluster,
    commands,
    many_graphs,
    pipeline,
    questions,
    scale,
    tags,
    targets,
    updates,
)
from benchmarks.datasets import DEFAULT_FOLDER
from benchmarks.first_answer import first_answer
from benchmarks.gaming import gaming
from benchmarks.http_reads import measure_http_reads
from benchmarks.measuring import Row, markdown, warm_up
from benchmarks.rebuilds import rebuilds
from benchmarks.release import against_release, recommended
from benchmarks.supercritical import supercritical

BENCHMARKS: dict[str, Callable[[Path], Iterable[Row]]] = {
    "updates": updates.single_updates,
    "rebuilds": rebuilds,
    "supercritical": supercritical,
    "batches": batches.batch_sizes,
    "threads": batches.threads,
    "release": against_release,
    "recommended": lambda data: recommended(),
    "targets": targets.targets,
    "backtests": backtests.backtests,
    "streams": backtests.streams,
    "weights": backtests.replay_costs,
    "gaming": gaming,
    "questions": questions.questions,
    "containment": answers.containment,
    "scores": answers.scores,
    "tags": tags.tags,
    "topics": tags.tag_backtests,
    "sizes": scale.graph_sizes,
    "parts": scale.loading_in_parts,
    "endless": scale.endless_ids,
    "hubs": scale.hubs,
    "memory": commands.replay_memory,
    "graphs": many_graphs.many_graphs,
    "cluster": cluster.against_one_process,
    "traffic": cluster.traffic,
    "largest": cluster.largest,
    "first": first_answer,
    "start": commands.start_up,
    "restart": lambda data: [pipeline.restart(data)],
    "firehose": pipeline.firehose,
    "headline": lambda data: [pipeline.at_recommended_settings()],
    "pipeline": pipeline.kafka_to_http,
    "bluesky": lambda data: bluesky.bluesky_preset(),
    "http": lambda data: [measure_http_reads()],
}
ONLY_BY_NAME = {"largest"}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"all but largest by default: {', '.join(BENCHMARKS)}")
    parser.add_argument("--data", type=Path, default=DEFAULT_FOLDER, help="the folder of public graphs")
    parser.add_argument("--out", type=Path, default=Path("bench-results"), help="where tables and plots go")
    parser.add_argument("--write-workloads", action="store_true", help="only write the workloads, as plain files")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.names if name not in BENCHMARKS]:
        parser.error(f"there is no benchmark {unknown[0]}; these are: {', '.join(BENCHMARKS)}")
    if not arguments.data.is_dir():
        parser.error(f"{arguments.data} is no folder; name the one with the public graphs with --data")
    arguments.out.mkdir(parents=True, exist_ok=True)
    if arguments.write_workloads:
        updates.write_workloads(arguments.data, arguments.out)
        return

    warm_up()
    for name in arguments.names or [name for name in BENCHMARKS if name not in ONLY_BY_NAME]:
        rows = list(BENCHMARKS[name](arguments.data))
        (arguments.out / f"{name}.md").write_text(markdown(rows) + "\n", encoding="utf-8")
        print(f"\n## {name}\n\n{markdown(rows)}", flush=True)
        if name == "sizes":
            scale.plot_graph_sizes(rows, arguments.out / "sizes.png")


if __name__ == "__main__":
    main()
