"""A table as a picture: a panel for each measure, and a line or bar for each method."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from benchmarks.baselines import METHODS
from benchmarks.measuring import Row

_LOGARITHMIC = {"ms an update", "theta", "family", "sketches a node", "L, seconds"}


def plot(rows: list[Row], x: str, measures: tuple[str, ...], path: Path) -> None:
    """Each workload gets panels of its own, unless the workloads are what runs along `x`."""
    groups = {"": rows} if x == "workload" else _grouped(rows, "workload")
    panels = [(title, group, measure) for title, group in groups.items() for measure in measures]
    figure = Figure(figsize=(6.5 * len(panels), 4.5), layout="constrained")
    for axes, (title, group, measure) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
        (_bars if isinstance(group[0][x], str) else _lines)(axes, group, x, measure)
        axes.set(title=title, xlabel=x, ylabel=measure, yscale="log" if measure in _LOGARITHMIC else "linear")
    legend = {
        label: mark for axes in figure.axes for mark, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(legend.values(), legend, loc="outside upper center", ncols=2 * len(panels) + 1, frameon=False)
    figure.savefig(path, dpi=110)


def _grouped(rows: list[Row], column: str) -> dict[str, list[Row]]:
    groups: dict[str, list[Row]] = {}
    for row in rows:
        groups.setdefault(row.get(column, ""), []).append(row)
    return groups


def _lines(axes: Axes, rows: list[Row], x: str, y: str) -> None:
    for method, own in _grouped(rows, "method").items():
        axes.plot([row[x] for row in own], [row[y] for row in own], marker="o", label=method, color=_colour(method))
    axes.set_xscale("log" if x in _LOGARITHMIC else "linear")


def _bars(axes: Axes, rows: list[Row], x: str, y: str) -> None:
    places, methods = list(_grouped(rows, x)), _grouped(rows, "method")
    width = 0.8 / len(methods)
    for index, (method, own) in enumerate(methods.items()):
        centres = [places.index(row[x]) - 0.4 + (index + 0.5) * width for row in own]
        axes.bar(centres, [row[y] for row in own], width, label=method, color=_colour(method))
    axes.set_xticks(range(len(places)), [place.replace(", " if "," in place else " ", "\n") for place in places])


def _colour(method: str) -> str:
    """The same in every panel."""
    return f"C{list(METHODS).index(method)}" if method in METHODS else "black"
