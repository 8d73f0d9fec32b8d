"""Rows as a Markdown table, printed as they come."""

from benchmarks.rows import Cost, Row

_COLUMNS = ("work", "peer", "ours", "peer's", "ratio", "target", "", "our memory", "peer's memory")


def _line(*cells: str) -> str:
    return f"| {' | '.join(cells)} |"


HEADER = _line(*_COLUMNS) + "\n" + "|---" * len(_COLUMNS) + "|"


def _figure(value: float) -> str:
    return f"{value:.3g}" if value < 100 else f"{value:.0f}"


def _amount(cost: Cost, unit: str) -> str:
    return f"{_figure(cost.amount * 1000)} ms" if unit == "s" and cost.amount < 1 else f"{_figure(cost.amount)} {unit}"


def _memory(cost: Cost) -> str:
    return "" if cost.peak_bytes is None else f"{_figure(cost.peak_bytes / 1e6)} MB"


def format_row(row: Row) -> str:
    limits = {"≥ {:g} x": row.at_least, "≤ {:g} x": row.at_most, "memory ≤ {:g} x": row.memory_at_most}
    target = ", ".join(text.format(limit) for text, limit in limits.items() if limit is not None)
    verdict = {True: "met", False: "**missed**", None: ""}[row.met]
    amounts = _amount(row.ours, row.unit), _amount(row.theirs, row.unit)
    ratio = f"{_figure(row.ratio)} x"
    return _line(row.work, row.peer, *amounts, ratio, target, verdict, _memory(row.ours), _memory(row.theirs))
