"""Fitted parameters applied to one town, whose own demand may replace the fitted trend."""

from __future__ import annotations

import math
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING

from geo_urbanca.errors import Note
from geo_urbanca.parameters.fitted import (
    TREND,
    Estimate,
    Parameters,
    read_parameters,
)

if TYPE_CHECKING:
    from geo_urbanca.city import Setup


def parameters_for(params: Parameters | str | PathLike[str], setup: Setup) -> tuple[Parameters, list[Note]]:
    """Return parameters, or a file's, checked against a town's model and ready for a run from its year.

    A demand that the user states replaces the fitted trend. If the run starts in another year than
    the fit ended in, the trend of the ten years before the start is used, with the fitted uncertainty.
    """
    params = params if isinstance(params, Parameters) else read_parameters(params)
    rule_set = params.apply(setup.model).spec.rule_set
    fitted = " fitted on {}-{}".format(*params.years) if params.years else ""
    source = f" from {params.file.name}" if params.file else ""
    notes = [Note("read", f"{len(params.estimates)} parameters{fitted}{source}.")]
    if rule_set != setup.model.spec.rule_set:
        text = f'They were fitted for the rule set "{rule_set}", so that is used.'
        if setup.town.hindrances:
            text += " Under it, hindrances do not lower any probability."
        notes.append(Note("warning", f"{text} Calibrate again to use the study's own rules."))
    estimates, stated = dict(params.estimates), setup.stated_trends
    for name in TREND:
        if (old := estimates.get(name)) is None or params.years is None:
            continue
        now = setup.model.parameters.get(name)
        if name in stated or (now is None and setup.town.year != params.years[1]):
            del estimates[name]
            notes.append(Note("assumed", f"The study's demand is used, not the fitted {name}."))
        elif setup.town.year != params.years[1] and now is not None and setup.town.demand:
            ratio = now / old.value if old.value > 0 else 0.0
            estimates[name] = Estimate(now, min(now, old.low * ratio), max(now, old.high * ratio))
            text = f"{name} is {now:.2%} a year, the trend up to {setup.town.year}"
            notes.append(Note("assumed", f"{text}, not the fitted {old.value:.2%}."))
        elif now is None or not math.isclose(now, old.value, abs_tol=5e-5):
            notes.append(
                Note("assumed", f"The fitted trend is used instead: {name} is {old.value:.2%} a year.")
            )
    return replace(params, estimates=estimates), notes
