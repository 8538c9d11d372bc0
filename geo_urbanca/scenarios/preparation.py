"""Checks a scenario against a town, so that every error shows before any run starts."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np

from geo_urbanca._utils.cache import file_hash
from geo_urbanca.city import Setup, read_columns, ring_specs
from geo_urbanca.columns import LABELS
from geo_urbanca.ensemble.run_spec import RunSpec, volume_per_person
from geo_urbanca.ensemble.timeline import Stage, changed_state
from geo_urbanca.errors import InputError, Note, under
from geo_urbanca.network import build_access
from geo_urbanca.scenarios import scenario_file
from geo_urbanca.scenarios.changes import rezoning
from geo_urbanca.scenarios.changes.projects import place
from geo_urbanca.scenarios.changes.rezoning_notes import review
from geo_urbanca.scenarios.changes.selection import CellSelector
from geo_urbanca.scenarios.changes.transport import NetworkChange, edit_streets
from geo_urbanca.study.schema import Assumptions

#: A change of network counts as being in the cells within this many metres of it.
BESIDE = 400.0


class PreparedScenario:
    """A scenario worked out for one town.

    Attributes
    ----------
    run_spec
        The baseline with the scenario's changes up to the last year.
    cells, streets
        The town's frame with the plan and the access of the last year, and the streets' integration then.
    touched
        The cells that a change selects, or that lie beside a change of network.
    inputs, notes, record
        The hash of each file read, what the user should know, and the scenario's entry in ``run.json``.
    """

    def __init__(
        self, scenario: scenario_file.Scenario, setup: Setup, cells: gpd.GeoDataFrame, baseline: RunSpec
    ) -> None:
        self.name, self.streets = scenario.name, setup.access.streets
        self.touched = np.zeros(len(cells), dtype=bool)
        self.notes: list[Note] = []
        self._setup, self._cells, self._baseline = setup, cells, baseline
        self._state, self._model, self._network = baseline.state, baseline.model, setup.town.streets
        self._selector = CellSelector(cells, scenario.path.parent if scenario.path else Path())
        self._storey = (setup.study.settings.assume if setup.study else Assumptions()).storey_height
        try:
            stages = self._stages(scenario.changes)
        except InputError as error:
            raise error.in_file(scenario.path) from None
        self.run_spec = replace(baseline, stages=tuple(stages))
        fixed = {name: values for stage in stages for name, values in stage.columns.items() if name in LABELS}
        self.cells = cells.assign(
            **{name: v > 0 if name.startswith(("allow_", "is_")) else v for name, v in fixed.items()}
        )
        self.notes += self._selector.notes
        if not scenario.changes:
            self.notes.append(Note("warning", f"{self.name} has no [[change]], so it is the baseline."))
        own = {str(scenario.path.resolve()): file_hash(scenario.path)} if scenario.path else {}
        self.inputs = own | self._selector.inputs
        changes = [_plain(change) for change in scenario.changes]
        self.record = {"name": self.name, "description": scenario.description, "changes": changes}

    def _stages(self, changes: list[scenario_file.Change]) -> list[Stage]:
        start, end = self._state.year, self._baseline.to
        dated = sorted((max(change.year or start, start), at + 1) for at, change in enumerate(changes))
        # Rings and integration are slow, so they are built once for all of a year's changes of network.
        last = {year: number for year, number in dated if isinstance(changes[number - 1], NetworkChange)}
        stages = []
        for year, number in dated:
            change, kept = changes[number - 1], (self.touched.copy(), self.streets)
            with under(f"change.{number}"):
                stage, notes = self._stage(change, year)
                if last.get(year) == number and year <= end:
                    stage, notes = self._rebuild_access(year)
                self._state = changed_state([stage], self._state)
                self._model = self._model.updated(stage.rules) if stage.rules else self._model
            if year > end:
                self.touched, self.streets = kept
                notes = [Note("warning", f"it is dated {year:g}, after the last year, so it has no effect.")]
            elif stage.columns or stage.rings or stage.edit or stage.rules:
                stages.append(stage)
            if change.year is not None and change.year < start:
                notes.append(Note("warning", f"it is dated {change.year}, so it is made at the start."))
            self.notes += [Note(note.kind, f"{self.name}, change {number}: {note.text}") for note in notes]
        return stages

    def _stage(self, change: scenario_file.Change, year: float) -> tuple[Stage, list[Note]]:
        if isinstance(change, NetworkChange):
            self._network, shapes = edit_streets(self._network, change, self._selector)
            self.touched |= self._selector.near(shapes, BESIDE)
            return Stage(year), []
        if isinstance(change, scenario_file.Demand):
            return self._demand(change, year)
        if not isinstance(change, scenario_file.Selection):
            rules = change.model_dump(exclude={"kind", "year"}, exclude_none=True)
            needed = read_columns(self._cells, self._model.updated(rules))
            new = {name: values for name, values in needed.items() if name not in self._state.columns}
            return Stage(year, new, rules=rules), []
        cells, columns = self._selector.select(change), self._state.columns
        self.touched |= cells
        if isinstance(change, scenario_file.Project):
            return place(change, year, columns, cells, self._storey)
        stated = dict.fromkeys(("max_edif", "allow_shop", *rezoning.BUILDING_USES), 0.0)
        if isinstance(change, scenario_file.Plan):
            stated = rezoning.stated_limits(change, self._storey)
            if change.like_zone is not None:
                with under("like_zone"):
                    stated = rezoning.typical_limits(columns, self._selector.zone(change.like_zone)) | stated
        follow = isinstance(change, scenario_file.Plan) and change.follow
        plan = rezoning.rezone(columns, self._cells["plan_zone"], cells, stated, follow=follow)
        stage = Stage(year, plan, edit=rezoning.FreeLand(cells) if plan else None)
        after = changed_state([stage], self._state)
        return stage, review(self._model, self._state, after, cells, stated)

    def _demand(self, change: scenario_file.Demand, year: float) -> tuple[Stage, list[Note]]:
        table = change.model_dump(exclude={"kind", "year"}, exclude_none=True)
        was, now = self._model.spec.demand, self._model.updated({"demand": table}).spec.demand
        if now == was:
            return Stage(year), [
                Note("warning", "it has no effect, because the town has this demand already.")
            ]
        new_path = now.model_dump(exclude={"turnover"}) != was.model_dump(exclude={"turnover"})
        per_person = volume_per_person(self._baseline.model, self._baseline.state)
        if new_path and per_person > 0:
            # People are counted as in the baseline, whose own path may have fixed their volume.
            table["volume_per_person"] = per_person
        notes = []
        if change.population and max(change.population) <= year:
            raise InputError(
                "this path ends before the change is made.", "Give later years.", place="population"
            )
        if change.population and min(change.population) <= year:
            text = f"the path includes {year:g}, so it is scaled to the town's own size in that year."
            notes.append(Note("assumed", text))
        return Stage(year, rules={"demand": table}, new_path=new_path), notes

    def _rebuild_access(self, year: float) -> tuple[Stage, list[Note]]:
        setup, state = self._setup, self._state
        access = build_access(setup.town.cells, self._network, ring_specs(self._model), setup.network)
        self.streets = access.streets
        columns = {str(name): values.to_numpy(dtype=float) for name, values in access.columns.items()}
        problems = [note for note in access.notes if note.kind in ("warning", "unmatched")]
        notes = [note for note in problems if note not in setup.access.notes]
        same_columns = all(
            np.array_equal(v, state.columns.get(k, v), equal_nan=True) for k, v in columns.items()
        )
        if same_columns and all(
            np.array_equal(getattr(rings, part), getattr(state.rings[name], part))
            for name, rings in access.rings.items()
            for part in ("group", "indptr", "first", "length", "band")
        ):
            text = "it alters no travel time or distance. A transit line needs at least two stops along it."
            notes.append(Note("warning", text))
        return Stage(year, columns, access.rings), notes


def _plain(change: scenario_file.Change) -> dict[str, Any]:
    """Return a change as JSON can hold it, with shapes from Python by their type alone."""
    stated = {
        key: getattr(change, key) for key in type(change).model_fields if key in change.model_fields_set
    }
    plain = (str, int, float, list, dict, type(None))
    return {key: value if isinstance(value, plain) else type(value).__name__ for key, value in stated.items()}
