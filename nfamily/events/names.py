"""How people name a node: by its id, by a handle in any spelling, or by its label."""

import logging
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping

from nfamily.errors import quoted

log = logging.getLogger("nfamily")

_SHOWN = 20


def folded(name: str) -> str:
    """An id as `--fold-case` reads it. Checkpoints store the outcome, so this never changes."""
    return unicodedata.normalize("NFC", name.lstrip("@").casefold()) or name


def nodes_named(
    names: Iterable[str],
    present: Callable[[Iterable[str]], Collection[str]],
    labels: Mapping[str, str],
    *,
    fold_case: bool,
) -> dict[str, list[str]]:
    """For each name, the node with that id, or else all that have it as their label, in any spelling.

    `present` picks those among some ids that are nodes.
    """
    ids = {name: folded(name) if fold_case else name for name in names}
    known = present(ids.values())
    labelled: dict[str, list[str]] = {folded(name): [] for name, node in ids.items() if node not in known}
    if labelled:
        for node in sorted(present(node for node, label in labels.items() if folded(label) in labelled)):
            labelled[folded(labels[node])].append(node)
    return {name: [node] if node in known else labelled[folded(name)] for name, node in ids.items()}


def sole_ids(named: Mapping[str, list[str]]) -> dict[str, str]:
    """Of what `nodes_named` gave. A name that fits no node, or several, stays as it is."""
    return {name: nodes[0] if len(nodes) == 1 else name for name, nodes in named.items()}


def warn_of_unmatched(named: Mapping[str, list[str]], prefix: str = "") -> None:
    """Of what `nodes_named` gave."""
    if unknown := [name for name, nodes in named.items() if not nodes]:
        log.warning("%snot in the graph: %s", prefix, _listed(unknown))
    for name, nodes in [(name, nodes) for name, nodes in named.items() if len(nodes) > 1][:_SHOWN]:
        log.warning(
            "%s%s has no effect, as it labels several nodes; give an id: %s", prefix, quoted(name), _listed(nodes)
        )


def _listed(names: list[str]) -> str:
    return ", ".join(map(quoted, names[:_SHOWN])) + f", and {len(names) - _SHOWN:,} more" * (len(names) > _SHOWN)
