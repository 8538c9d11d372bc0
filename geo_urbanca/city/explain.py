"""Why a cell scores as it does."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from geo_urbanca.errors import InputError, suggest
from geo_urbanca.model import Model, TownState, evaluate


def explain(model: Model, state: TownState, position: int, rule: str | None) -> pd.DataFrame:
    """Return the truth of each rule and statement in one cell: all of them, or those under `rule`."""
    spec, fuzzy = model.spec, model.fuzzy
    known = [*model.processes, *spec.rules, *spec.statements]
    if rule is not None and rule not in known:
        raise InputError(f"{rule!r} is not a process, rule or statement.", suggest(rule, known))
    rows = list(_tree(model, rule, "")) if rule else [(name, "") for name in known]
    is_process = [_is_process(model, name, parent) for name, parent in rows]
    truths = [
        model.processes[name].truth if process and not parent else fuzzy.truths[name].value
        for (name, parent), process in zip(rows, is_process, strict=True)
    ]
    measured = [name for name, _ in rows if name in fuzzy.measures]
    values = evaluate([*truths, *(fuzzy.measures[name] for name in measured)], state, model.parameters)
    here = [float(value[position] if np.ndim(value) else value) for value in values]
    measures = dict(zip(measured, here[len(rows) :], strict=True))
    for name in measured:
        node = fuzzy.measures[name]
        if node.op == "column":
            # Formulas read a missing value as 0; the user should see that it is missing.
            measures[name] = float(state.columns[node.value][position])
    table = []
    for (name, parent), process, truth in zip(rows, is_process, here, strict=False):
        kind = "process" if process else "rule" if name in spec.rules else "statement"
        text = {"process": spec.processes, "rule": spec.rules, "statement": spec.statements}[kind][name].text  # type: ignore[index]
        table.append((name, kind, parent, text, measures.get(name, np.nan), truth))
    frame = pd.DataFrame(table, columns=["name", "kind", "part_of", "text", "measure", "truth"]).set_index(
        "name"
    )
    return frame if rule else frame.drop(columns="part_of")


def _is_process(model: Model, name: str, parent: str) -> bool:
    """In a condition, a statement or a rule comes before a process of the same name."""
    spec = model.spec
    return (
        name in spec.processes.keys() - {*spec.rules, *spec.statements} if parent else name in model.processes
    )


def _tree(model: Model, name: str, parent: str, seen: set[str] | None = None) -> Iterator[tuple[str, str]]:
    seen = set() if seen is None else seen
    yield name, parent
    place = f"processes.{name}.potential" if _is_process(model, name, parent) else f"rules.{name}"
    for part in model.fuzzy.parts.get(place, []):
        if part not in seen:
            seen.add(part)
            yield from _tree(model, part, name, seen)
