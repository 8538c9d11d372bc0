"""What was asked for, built and refused, and why: as a table, and in plain sentences."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geo_urbanca._utils.formatting import cell_count, rounded
from geo_urbanca.columns import DUE, VOLUMES
from geo_urbanca.ensemble.run_spec import RunSpec
from geo_urbanca.model import Model, TownState, evaluate

#: A town that grows by less than this share of its volume a year has built almost nothing.
ALMOST_NOTHING = 0.0005

#: A shortfall above this share of the demand gets a reason and a remedy.
NOTABLE = 0.1

_NO_ROOM = "no cell has room for it within the plan"
_UNATTRACTIVE = "its rule gives 0 to every cell that has room"
_LEAVES = "good land is scarce, so this demand leaves the town"


def demand_table(model: Model, end: TownState, ledger: pd.DataFrame, runs: int) -> pd.DataFrame:
    """Return, for each process, the mean amounts asked, made, refused and unmet, and the cause."""
    mean = ledger / runs
    specs = [model.spec.processes[name] for name in ledger.index]
    causes = []
    for spec, (name, row) in zip(specs, mean.iterrows(), strict=True):
        no_room = _NO_ROOM
        if row["no_room"] > 0 and _is_unattractive(model, end, str(name)):
            no_room = _UNATTRACTIVE
        elif all(column.startswith("used_") for column in spec.jump):
            leaving = all(text.lstrip().startswith("-") for text in spec.jump.values())
            no_room = "nobody is left to move out" if leaving else "too little space stands empty"
        worst = no_room if row["no_room"] >= row["unattractive"] else _UNATTRACTIVE
        without_place = row["no_room"] + row["unattractive"]
        causes.append(_LEAVES if row["diverted"] > without_place else worst if without_place > 0 else "")
    columns = {
        "label": [
            spec.text or name.replace("_", " ") for name, spec in zip(ledger.index, specs, strict=True)
        ],
        "unit": [spec.unit for spec in specs],
        "asked": mean["asked"],
        "made": mean["made"],
        "refused": mean["refused_amount"],
        "unmet": mean["no_room"] + mean["unattractive"] + mean["diverted"].clip(lower=0),
        "cause": causes,
        "attracted": (-mean["diverted"]).clip(lower=0),
    }
    return pd.DataFrame(columns, index=ledger.index)


def _is_unattractive(model: Model, state: TownState, name: str) -> bool:
    """Say whether a process has room but a rule of 0 there. The engine counts that as no room."""
    if name not in model.processes:
        return False
    process = model.processes[name]
    allowed, room, truth = evaluate([process.allowed, process.room, process.truth], state, model.parameters)
    fits = (allowed > 0) & (room >= 0)
    return bool(np.any(fits) and not np.any(fits & (truth > 0)))


def summarise(run_spec: RunSpec, end: TownState, totals: pd.DataFrame, demand: pd.DataFrame) -> list[str]:
    """Return the headline findings of a forecast whose mean final state is `end`."""
    start, model = run_spec.years[0], run_spec.final()[1]
    first, last = totals[totals["year"] == start], totals[totals["year"] == run_spec.to]
    stock = float(first[list(VOLUMES)].sum(axis=1).mean())
    if run_spec.to == start:
        people = rounded(first["population"].mean())
        return [
            f"Nothing was simulated: this is the town at the end of {start}, with {cell_count(end.size)}, "
            f"{rounded(stock)} m³ of buildings and about {people} people."
        ]
    built, span = float(last["new_vol"].mean()), run_spec.to - start

    def band(column: str) -> str:
        low, high = last[column].quantile([0.05, 0.95])
        return f" (5-95% of runs: {rounded(low)} to {rounded(high)})" if len(last) > 1 and low < high else ""

    share = f", {built / stock:.1%} of the existing volume" if stock else ""
    mean = f", as the mean of {len(last):,} runs" if len(last) > 1 else ""
    lines = [
        f"From {start:g} to {run_spec.to}{mean}, {rounded(built)} m³ are built{band('new_vol')}{share}.",
        f"The population goes from about {rounded(first['population'].mean())} "
        f"to {rounded(last['population'].mean())}{band('population')}.",
    ]
    builders = [name for name in demand.index if model.spec.processes[name].builds]
    lines += [line for name in builders if (line := _demand_line(model, demand, name))]
    cleared = built - (float(last[list(VOLUMES)].sum(axis=1).mean()) - stock)
    if cleared > 1 + built / 1000:
        lines.append(f"Of what is built, {rounded(cleared)} m³ replace demolished buildings.")
    if due := sum(float(end.columns[name].sum()) for name in DUE):
        lines.append(f"Another {rounded(due)} m³ have a permit but are not finished (extensions.delay).")
    # One large building can both exceed the demand and take the last site; that is no shortfall.
    lacking = np.minimum(demand["unmet"], demand["asked"] - demand["made"])
    short = [name for name in builders if lacking[name] > NOTABLE * demand.at[name, "asked"]]
    if due > built:
        short = [name for name in short if demand.at[name, "cause"] != _LEAVES]
    reasons = [_why_unmet(model, end, demand, name) for name in short]
    if built <= ALMOST_NOTHING * span * stock:
        reasons = reasons or [_why_little_built(run_spec, model, totals, demand.loc[builders], due > built)]
        reasons[0] = f"Almost nothing is built. {reasons[0]}"
    return lines + reasons


def _demand_line(model: Model, demand: pd.DataFrame, name: str) -> str:
    """Return the line for one demand for buildings, or nothing if there was none."""
    row = demand.loc[name]
    if row["asked"] <= 0:
        return ""
    members = [each for each in demand.index if name in (each, model.spec.processes[each].shares)]
    made, refused = demand.loc[members, ["made", "refused"]].sum()
    unit = row["unit"]
    text = f"{row['label']}: {rounded(row['asked'])} {unit} asked for, {rounded(made)} built"
    for other in members:
        if other != name and demand.at[other, "made"] > 0:
            text += f" (of which {demand.at[other, 'label'].lower()}: {rounded(demand.at[other, 'made'])})"
    text += f", {rounded(refused)} refused"
    if refused > 0:
        text += " because another request took the site first"
    if row["attracted"] > row["asked"] / 100:
        text += f", {rounded(row['attracted'])} more drawn in by the land on offer"
    if row["unmet"] > row["asked"] / 100:
        text += f", {rounded(row['unmet'])} unmet because {row['cause']}"
    elif made + refused < row["asked"] / 2:
        text += " (this small demand is only a few buildings, so their number varies at random)"
    return f"{text}."


def _why_unmet(model: Model, end: TownState, demand: pd.DataFrame, name: str) -> str:
    """Return why a demand for buildings goes unmet, and which setting would change that."""
    lead, c = f"The demand of {name} is not met", end.columns
    if demand.at[name, "cause"] == _LEAVES:
        remedy = (
            "More land or higher limits would keep more of it; with demand.elasticity = 0 all of it stays."
        )
        return f"{lead} in full: {_LEAVES}. {remedy}"
    if demand.at[name, "cause"] == _UNATTRACTIVE or name not in model.processes:
        return f"{lead}: {_UNATTRACTIVE}. Loosen processes.{name}.potential; City.explain shows what is 0."
    process = model.processes[name]
    allowed = np.broadcast_to(evaluate([process.allowed], end, model.parameters)[0], end.size) > 0
    if not allowed.any():
        flags = sorted(column for column in process.allowed.inputs if column.startswith("allow_"))
        key = ", ".join(flags) or f"processes.{name}.allowed"
        return f"{lead}: no cell allows it ({key}). Allow that use in a zone of the study, or in a scenario."

    def sites(**changed: float) -> int:
        columns = {**c, **{key: np.full(end.size, value) for key, value in changed.items()}}
        room = evaluate([process.room], TownState(columns, end.rings, end.year, end.start), model.parameters)[
            0
        ]
        return int((allowed & (room >= 0)).sum())

    loose = {"max_edif": 100.0, "max_cover": 1.0, "max_height": 100.0, "min_lot": 0.0}
    now = sites()
    gains = {key: sites(**{key: value}) - now for key, value in loose.items()}
    best, together = max(gains, key=gains.__getitem__), sites(**loose) - now
    if gains[best] > together / 2:
        verb = "Lowering" if best == "min_lot" else "Raising"
        remedies = [f"{verb} {best} would open up to {cell_count(gains[best])}."]
    elif together > 0:
        remedies = [
            f"Raising max_edif and max_cover, with a lower min_lot, would open up to {cell_count(together)}."
        ]
    else:
        remedies = ["Allowing it in more zones would give it land."]
    if name == "build_home":
        remedies.append(
            "Built lots are rebuilt only where max_edif and max_height allow much more than exists."
            if model.spec.extensions.redevelopment
            else "With extensions.redevelopment = true, underused lots would be rebuilt."
        )
    return f"{lead}: the land that the plan offers is used up. {' '.join(remedies)}"


def _why_little_built(
    run_spec: RunSpec, model: Model, totals: pd.DataFrame, builders: pd.DataFrame, waiting: bool
) -> str:
    """Return why little is built though there is room."""
    spec = model.spec
    if not spec.processes["build_home"].enabled:
        return "The building of homes is switched off. Set enabled = true in processes.build_home."
    if waiting:
        return (
            f"Buildings take {spec.extensions.delay:g} years to finish. Run for longer, "
            "or shorten extensions.delay."
        )
    if not totals["vol_res"].iloc[0] > 0:
        return (
            "The town has no homes, and demand is in proportion to existing homes. Add its buildings to the "
            "study, or give processes.build_home.demand a rate of its own."
        )
    names = model.formulas.names
    size = float(evaluate([names["town_size"]], _at(run_spec.final()[0], run_spec.to), model.parameters)[0])
    pace = size ** (1 / (run_spec.to - run_spec.years[0])) - 1
    vacancy = float(totals["vacancy"].mean())
    if pace > 2 * ALMOST_NOTHING and vacancy > 1.5 * max(spec.demand.vacancy, 0.02):
        return (
            f"{vacancy:.0%} of homes stand empty, and builders wait while that is far above "
            f"demand.vacancy ({spec.demand.vacancy:.0%}). Raise it, or correct the homes in use."
        )
    if builders["asked"].sum() > 2 * builders["made"].sum() and pace > 2 * ALMOST_NOTHING:
        return "The demand is only a few buildings, so their number is random. Use more years or runs."
    key = "demand.population" if spec.demand.population else "demand.growth"
    return f"Little is asked for: the town is set to grow by {pace:.2%} a year. Raise {key} in the study."


def _at(state: TownState, year: float) -> TownState:
    return TownState(state.columns, state.rings, year, state.start or state)
