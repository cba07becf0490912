"""A ranking as an HTML table, for notebooks. Ids, labels and messages stay text."""

from collections.abc import Iterable, Sequence
from html import escape
from typing import Any


def _text(value: str) -> str:
    """A notebook would set what stands between two dollar signs as mathematics."""
    return escape(value).replace("$", "<span>$</span>")


def ranking_table(influencers: Sequence[Any], remarks: Iterable[str]) -> str:
    has_labels = any(seed.label for seed in influencers)
    rows = [["rank", "node", *["label"] * has_labels, "gain", "error"]]
    for seed in influencers:
        error = "" if seed.error is None else f"± {seed.error:,.2f}"
        rows.append([str(seed.rank), seed.node, *[seed.label or ""] * has_labels, f"{seed.gain:,.2f}", error])
    head, *body = (
        f"<tr>{''.join(f'<{tag}>{_text(cell)}</{tag}>' for cell in row)}</tr>"
        for tag, row in zip(["th", *["td"] * len(influencers)], rows, strict=True)
    )
    notes = "".join(f"<p>{_text(remark)}</p>" for remark in remarks)
    table = f"<table><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"
    return f'<div class="tex2jax_ignore mathjax_ignore">{table}{notes}</div>'
