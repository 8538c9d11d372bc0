"""`City`: a GeoDataFrame of cells that the simulation updates in place."""

from __future__ import annotations

import math
import secrets
import warnings
from collections.abc import Hashable, Mapping
from dataclasses import replace
from numbers import Integral
from os import PathLike
from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geo_urbanca._utils.arrays import Ints
from geo_urbanca._utils.settings import parse
from geo_urbanca.city.explain import explain
from geo_urbanca.city.frames import describe, read_columns
from geo_urbanca.city.setup import Rules, Setup, read_rules, set_up, set_up_study
from geo_urbanca.columns import ACCESS, DUE, LABELS
from geo_urbanca.engine import Simulation
from geo_urbanca.engine.reference import Reference
from geo_urbanca.engine.stochastic.simulation import steps_per_year
from geo_urbanca.errors import InputError, Note, suggest
from geo_urbanca.guess.from_frames import town_from_frames
from geo_urbanca.model import Model, TownState
from geo_urbanca.network import NetworkSettings
from geo_urbanca.prepare.prepared_state import is_prepared
from geo_urbanca.study import Study

if TYPE_CHECKING:
    from libpysal.graph import Graph


def choose_seed(seed: int | None) -> int:
    """Return the seed, or a fresh one that can be written down and used again."""
    if seed is None:
        return secrets.randbelow(2**31)
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"{seed!r} cannot be a seed.", "Give a whole number, 0 or more.", place="seed")
    return int(seed)


class City:
    """A town whose cells are the rows of a GeoDataFrame.

    To read a town from a study file, use `City.from_study`.

    Parameters
    ----------
    cells
        Any polygons, usually parcels. The state, the plan and the local parameters are added to this
        frame as columns, unless it has them already. `advance` changes them in place.
    streets
        An osmnx or networkx graph, a GeoDataFrame of lines, or the path of a street file. Without
        streets, neighbourhoods (rings) are measured in straight lines.
    buildings
        The existing buildings, from which the state is derived.
    zoning
        Zoning polygons, from which the plan is derived.
    year
        The year that the data describe. The default is the year of the newest building.
    rules
        Changes to the default rule set: the tables of a study as a dictionary, or a TOML file.
    network
        The `[network]` table of a study, as a dictionary.
    seed
        Random seed. Without it, one is chosen and kept in the attribute `seed`.
    dt
        The time step Δt, in days, from 0.01 to 366.

    Attributes
    ----------
    cells
        The GeoDataFrame. Edits to its columns take effect at the next call.
    year
        The time reached, in years. A whole number is the end of that year.
    seed
        The random seed in use.
    dt
        The time step, in days.
    notes
        What was read, repaired and assumed.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> import geopandas as gpd
    >>> parcels = gpd.read_file("data/imaginary/parcels.shp")
    >>> buildings = gpd.read_file("data/imaginary/buildings.shp")
    >>> city = ca.City(parcels, buildings=buildings, year=2020, seed=1)
    >>> city
    <City town: 2,920 cells in 2020>
    >>> city.cells is parcels, "vol_res" in parcels
    (True, True)
    """

    cells: gpd.GeoDataFrame

    def __init__(
        self,
        cells: gpd.GeoDataFrame,
        *,
        streets: Any = None,
        buildings: pd.DataFrame | None = None,
        zoning: gpd.GeoDataFrame | None = None,
        year: int | None = None,
        rules: Rules | None = None,
        network: Mapping[str, Any] | None = None,
        seed: int | None = None,
        dt: float = 1.0,
    ) -> None:
        if not isinstance(cells, gpd.GeoDataFrame):
            raise InputError("the cells must be a GeoDataFrame.", "For a study file, use City.from_study.")
        tables = read_rules(rules)
        vacancy = Model.load(tables).spec.demand.vacancy
        town = town_from_frames(
            cells, buildings=buildings, zoning=zoning, streets=streets, year=year, vacancy=vacancy
        )
        setup = set_up(town, tables, parse(NetworkSettings, network or {}, prefix="network"))
        # Without streets to measure them on, a prepared state's network columns are all there is.
        given = [name for name in ACCESS if name in cells.columns and streets is None and is_prepared(cells)]
        # The caller's frame is touched only once nothing can fail any more.
        self._start(town.cells.assign(**{name: cells[name].array for name in given}), setup, seed, dt)
        renamed = [name for name in self.cells.columns if name not in cells.columns and name not in LABELS]
        if renamed:
            warnings.warn(f"Columns with geo-urbanca's names are now {', '.join(renamed)}.", stacklevel=2)
        for name in cells.columns.difference(self.cells.columns, sort=False):
            del cells[name]
        for name in self.cells.columns:
            if name in LABELS or name in renamed:
                cells[name] = self.cells[name].array
        self.cells = cells

    @classmethod
    def from_study(
        cls,
        study: Study | str | PathLike[str],
        *,
        year: int | None = None,
        rules: Rules | None = None,
        seed: int | None = None,
        dt: float = 1.0,
    ) -> City:
        """Read the town that a study file describes.

        Parameters
        ----------
        study
            The path of a study file, or the study that `init_study` returns.
        year
            Return the town as it stood at the end of this year, without the buildings dated later. The
            default is the study's year.
        rules
            Changes to the study's rule set: tables as a dictionary, or a TOML file.
        seed
            Random seed. Without it, one is chosen and kept in the attribute `seed`.
        dt
            The time step Δt, in days, from 0.01 to 366.

        Returns
        -------
        City
            The town.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> city = ca.City.from_study("data/imaginary/study.toml")
        >>> city
        <City Midford, an imaginary region: 2,920 cells in 2020>
        >>> past = ca.City.from_study("data/imaginary/study.toml", year=2010)
        >>> bool(past.cells["vol_res"].sum() < city.cells["vol_res"].sum())
        True
        """
        setup = set_up_study(study, year, read_rules(rules))
        try:
            return from_setup(setup, seed, dt, cls)
        except InputError as error:
            if setup.study is None or error.place in ("seed", "dt"):
                raise
            raise error.in_file(setup.study.path) from None

    def _start(self, cells: gpd.GeoDataFrame, setup: Setup, seed: int | None, dt: float) -> None:
        steps_per_year(dt)
        self.cells, self._setup, self.seed, self.dt = cells, setup, choose_seed(seed), dt
        self.year: float = setup.town.year
        self.notes: list[Note] = list(setup.notes)
        self._index, self._shapes = cells.index.copy(), cells.geometry.to_numpy().copy()
        for name, values in setup.access.columns.items():
            if name not in cells.columns:
                cells[name] = values.to_numpy()
        cells["new_vol"] = 0.0
        self._simulation: Simulation | None = None
        self._first = self._last = TownState(read_columns(cells, setup.model), setup.access.rings, self.year)
        self._write(self._first)

    def __repr__(self) -> str:
        return f"<City {self._setup.name}: {len(self.cells):,} cells in {self.year:g}>"

    def advance(self, years: float = 1) -> None:
        """Simulate the town's growth, and update `cells` and `year` in place.

        Parameters
        ----------
        years
            The time to simulate, in years. The town stops at the nearest time step, and the next call
            makes up the difference.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> city = ca.City.from_study("data/imaginary/study.toml")
        >>> city.advance(5)
        >>> city
        <City Midford, an imaginary region: 2,920 cells in 2025>
        >>> bool(city.cells["new_vol"].sum() > 0)
        True
        """
        if not 0 <= years < math.inf:
            raise InputError(f"the town cannot advance by {years} years.", "Give 0 or more.", place="years")
        state = self._state()
        if self._simulation is None:
            self._simulation = Simulation(self._setup.model, state, seed=self.seed, dt_days=self.dt)
        elif any(
            not np.array_equal(v, self._last.columns[k], equal_nan=True) for k, v in state.columns.items()
        ):
            self._simulation.change(state)
        try:
            self._simulation.advance(years)
        finally:
            # Also after Ctrl-C, so that the frame and the year never fall behind the engine.
            self._last, self.year = self._simulation.state, self._simulation.year
            self._write(self._last)

    @property
    def events(self) -> pd.DataFrame:
        """For each process, the number of `events` so far and of requests that were `refused`."""
        ledger = self._simulation.ledger if self._simulation else {}
        rows = {
            name: [int(ledger.get(name, {}).get(key, 0)) for key in ("events", "refused")]
            for name in self._setup.model.processes
        }
        return pd.DataFrame.from_dict(rows, orient="index", columns=["events", "refused"])

    def explain(self, cell: Hashable, rule: str | None = None) -> pd.DataFrame:
        """Show why a cell gets its scores: the truth value of each process, rule and statement there.

        Parameters
        ----------
        cell
            The cell's label in the index of `cells`.
        rule
            The name of a rule or process, such as "home" or "build_home". Only it and its parts are
            shown. The default is to show all.

        Returns
        -------
        DataFrame
            Indexed by name: the `kind` ("process", "rule" or "statement"), its `text`, a statement's
            `measure` (in the unit of what it measures), and the `truth` (0 to 1). With `rule`, the column
            `part_of` names the rule that uses each row.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> city = ca.City.from_study("data/imaginary/study.toml")
        >>> table = city.explain(0, "build_home")
        >>> table.columns.tolist()
        ['kind', 'part_of', 'text', 'measure', 'truth']
        >>> table.loc["build_home", "kind"]
        'process'
        """
        matches = np.flatnonzero([label == cell for label in self._index])
        if len(matches) != 1:
            remedy = "Give one label of cells.index, such as cells.index[0]."
            raise InputError(f"{len(matches)} cells have the label {cell!r}.", remedy)
        return explain(self._setup.model, self._state(), int(matches[0]), rule)

    def intensities(self) -> pd.DataFrame:
        """Return the current intensity λ of each process in each cell (equation 4.1.5 of the paper).

        Returns
        -------
        DataFrame
            Expected events per year, with the index of `cells` and a column for each process.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> city = ca.City.from_study("data/imaginary/study.toml")
        >>> rates = city.intensities()
        >>> by_zone = rates["build_home"].groupby(city.cells["zone"]).sum()
        >>> bool(by_zone["houses"] > by_zone["woods"] == 0)
        True
        """
        rates = Reference(self._setup.model, self._state(), np.random.default_rng(self.seed)).intensities()
        return pd.DataFrame(rates, index=self._index).iloc[np.argsort(self._positions())]

    def ring(self, name: str, number: int = 1) -> Graph:
        """Return one ring of neighbours as a libpysal Graph.

        Parameters
        ----------
        name
            The name of a ring set, such as "walk".
        number
            Which ring of the set. Ring 1 is the nearest.

        Returns
        -------
        Graph
            It links each cell to the cells in that ring, with weights of 1. Its ids are the index of
            `cells`.

        Examples
        --------
        >>> import geo_urbanca as ca
        >>> city = ca.City.from_study("data/imaginary/study.toml")
        >>> graph = city.ring("walk", 1)
        >>> homes_nearby = graph.lag(city.cells["vol_res"])
        >>> homes_nearby.shape
        (2920,)
        """
        rings = self._setup.access.rings
        if name not in rings:
            raise InputError(f"there is no ring set called {name!r}.", suggest(name, rings))
        return rings[name].to_graph(number, self._index)

    def _positions(self) -> Ints:
        """Return where each of the engine's cells now stands in the frame, which may have been sorted."""
        index, remedy = self.cells.index, "Make a new City from the changed frame."
        if len(index) != len(self._index):
            raise InputError("rows were added to the cells, or removed.", remedy)
        positions = np.arange(len(index))
        if not index.equals(self._index) and index.is_unique and self._index.isin(index).all():
            positions = index.get_indexer(self._index)
        shapes = self.cells.geometry.to_numpy()[positions]
        unlike = ~shapely.equals_identical(shapes, self._shapes)
        if any(a is not b for a, b in zip(shapes[unlike], self._shapes[unlike], strict=True)):
            raise InputError("the cells' shapes, order or CRS were changed.", remedy)
        return positions

    def _state(self) -> TownState:
        """Return the town as the frame now has it."""
        positions = self._positions()
        columns = {
            name: values[positions] for name, values in read_columns(self.cells, self._setup.model).items()
        }
        state = TownState(columns, self._setup.access.rings, self.year)
        # Edits made before the first step belong to the starting state.
        if self.year == self._first.year:
            self._first = state
        return replace(state, start=self._first)

    def _write(self, state: TownState) -> None:
        order = np.argsort(self._positions())
        columns = describe(self._setup.model, state) | {"p_built": (state.columns["new_vol"] > 0) * 1.0}
        columns |= {name: state.columns[name] for name in DUE if name in self.cells.columns}
        for name, values in columns.items():
            self.cells[name] = values[order]


def from_setup(setup: Setup, seed: int | None, dt: float, kind: type[City] = City) -> City:
    """Return a City, or one of a subclass, on a copy of the set-up's cells."""
    city = kind.__new__(kind)
    city._start(setup.town.cells.copy(), setup, seed, dt)
    return city


def unpack(city: City) -> tuple[Setup, TownState, gpd.GeoDataFrame]:
    """Return what an analysis starts from: the set-up, the town now, and a copy of its frame to match."""
    if not isinstance(city, City):
        raise InputError("the first argument must be a City.", "For a study file, use City.from_study(path).")
    return city._setup, city._state(), city.cells.iloc[city._positions()].copy()
