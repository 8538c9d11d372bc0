"""The statements by which a study's hindrances make building less likely."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from geo_urbanca.errors import InputError, Note
from geo_urbanca.model import Model
from geo_urbanca.model.overrides import DEFAULT
from geo_urbanca.study.schema import STEEP

#: For each measure: the statement's text, and where hindering begins and is complete. These are assumptions.
_STATEMENTS = {
    "cover": ("Little of the cell is hindered ({})", (0.1, 0.9)),
    "slope": ("The land is not steep ({})", (8.0, STEEP)),
}
_FLOOR = 0.2


def hindrance_rules(measures: Mapping[str, str]) -> dict[str, Any]:
    """Return a statement for each column of `measures`, and the rule ``unhindered`` that joins them."""
    statements = {
        f"low_{name}": {
            "text": _STATEMENTS[measure][0].format(name),
            "measure": name,
            "shape": "falling",
            "points": list(_STATEMENTS[measure][1]),
            "floor": _FLOOR,
            "missing": 1.0,
        }
        for name, measure in measures.items()
    }
    rule = {"condition": " and ".join(statements)}
    return {"statements": statements, "rules": {"unhindered": rule}} if statements else {}


def check_hindrances(measures: Mapping[str, str], model: Model) -> list[Note]:
    """Warn of each hindrance that a building process ignores. Refuse one that a quantity would hide."""
    notes = []
    building = [name for name in model.processes if model.spec.processes[name].builds]
    for name in measures:
        if name in model.spec.quantities or name in model.formulas.names:
            cause = f"{name!r} is the name of a quantity of the model."
            raise InputError(cause, "Choose another name.", place="hindrances.name")
        if ignoring := [each for each in building if name not in model.processes[each].potential.inputs]:
            where = "" if ignoring == building else f" on {', '.join(ignoring)}"
            text = (
                f"The hindrance {name} has no effect{where}. The `potential` of a process must include "
                f"the rule `unhindered`, and that rule must include `low_{name}`."
            )
            if model.spec.rule_set != DEFAULT:
                text += f' The rule set "{model.spec.rule_set}" does not use that rule.'
            notes.append(Note("warning", text))
    return notes
