"""Sliders on the memberships and ring weights of one process, with a map that follows them."""

from __future__ import annotations

import html
import math
from functools import partial
from os import PathLike
from typing import Any

import numpy as np

from geo_urbanca._utils.arrays import Floats
from geo_urbanca.calibration.events import builders, events_of, open_cells
from geo_urbanca.calibration.observed import observe
from geo_urbanca.city import City, unpack
from geo_urbanca.errors import InputError, suggest
from geo_urbanca.model import Function
from geo_urbanca.network.rings.lot_rings import LOT_METRICS
from geo_urbanca.notebook.canvas import Canvas
from geo_urbanca.parameters.fitted import Estimate, Parameters
from geo_urbanca.parameters.for_town import parameters_for
from geo_urbanca.parameters.transforms import transform_of
from geo_urbanca.validation.scores import auc


class Tuner:
    """Sliders for the parameters of one process, with a map of where its events would happen.

    To show it, make it the last line of a notebook cell. Moving a slider redraws the map. It needs the
    `notebooks` extra.

    Parameters
    ----------
    city
        The town. It is not changed.
    process
        The name of the process whose potential is shown.
    params
        Calibrated parameters, or the path of their file, to start from.
    to
        A later year that the study covers. The map is then scored (AUC) against what was built up to it.

    Attributes
    ----------
    sliders
        The ipywidgets sliders, by parameter name.
    rate
        The relative rate of events in each cell: the potential over the mean size of an event, P / ξ̄.
    widget
        The ipywidgets box that holds the sliders and the map.

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> tuner = ca.notebook.Tuner(city, "build_home")
    >>> tuner.sliders["processes.build_home.rho"].value = 2.5
    >>> tuner.parameters.values
    {'processes.build_home.rho': 2.5}
    """

    def __init__(
        self,
        city: City,
        process: str = "build_home",
        *,
        params: Parameters | str | PathLike[str] | None = None,
        to: int | None = None,
    ) -> None:
        try:
            import ipywidgets
        except ImportError:
            raise InputError(
                "sliders need ipywidgets.", 'Run: pip install "geo-urbanca[notebooks]"'
            ) from None
        setup, state, cells = unpack(city)
        if process not in setup.model.processes:
            raise InputError(f"there is no process {process!r}.", suggest(process, setup.model.processes))
        self._start = Parameters({}) if params is None else parameters_for(params, setup)[0]
        self._model = model = self._start.apply(setup.model)
        self._widgets, self._values, self._to = ipywidgets, dict[str, float](), to
        self._year = setup.town.year
        self._open, self._built = open_cells(model, process, state), None
        if to is not None and process in builders(model):
            self._built = np.zeros(state.size, dtype=bool)
            self._built[events_of(observe(city, to).buildings, builders(model)[process]).index] = True

        used = model.processes[process].appeal.parameters
        statements = [name for name in model.spec.statements if f"statements.{name}.floor" in used]
        self.sliders: dict[str, Any] = {}
        self._panels = {name: self._statement_panel(name) for name in statements}
        rings = [
            name
            for name in model.spec.rings
            if f"rings.{name}.weights.0" in used and model.spec.rings[name].metric not in LOT_METRICS
        ]
        panels = {f"Ring weights: {name}": self._ring_panel(name) for name in rings}
        exponents = {"rho": ("ρ, selectivity", 0.1, 6.0), "kappa": ("κ, size effect", 0.0, 1.5)}
        names = {f"processes.{process}.{key}": each for key, each in exponents.items()}
        panels["Exponents"] = [self._slider(name, *each) for name, each in names.items() if name in used]
        parts = [
            part
            for name in statements
            for part in (model.fuzzy.measures[name], model.fuzzy.truths[name].value)
        ]
        roots = [model.processes[process].rate, *parts]
        self._function = Function(roots, state, model.parameters, vary=self.sliders)
        self._canvas, self._size = Canvas(cells), state.size
        self.widget = self._lay_out(panels)
        self._redraw()

    @property
    def parameters(self) -> Parameters:
        """The starting values and those set with a slider, which have no uncertainty. Use it as `params`."""
        moved = {name: Estimate(value, value, value) for name, value in self._values.items()}
        start, years = self._start, self._start.years
        if moved and self._to is not None:
            # Tuning against a period's buildings is fitting to it, and validation should know.
            years = (min(self._year, years[0]), max(self._to, years[1])) if years else (self._year, self._to)
        return Parameters(start.estimates | moved, start.correlations, self._model.fingerprint(), years)

    def _repr_mimebundle_(self, **options: Any) -> Any:
        return self.widget._repr_mimebundle_(**options)

    def _slider(self, name: str, label: str, low: float, high: float, *, log: bool = False) -> Any:
        value = self._model.parameters[name]
        low, high = min(low, value), max(high, value)
        look = {"description": label, "readout_format": ".3g", "continuous_update": False}
        look |= {"style": {"description_width": "100px"}, "layout": {"width": "370px"}}
        if log:
            slider = self._widgets.FloatLogSlider(
                value, min=math.log10(low), max=math.log10(high), step=0.02, **look
            )
        else:
            slider = self._widgets.FloatSlider(value, min=low, max=high, step=(high - low) / 100, **look)
        slider.observe(partial(self._moved, name), "value")
        self.sliders[name] = slider
        return slider

    def _span(self, statement: str) -> tuple[float, float]:
        """Return how far a statement's points may be moved."""
        if knots := self._model.spec.statements[statement].knots:
            return knots[0], knots[-1]
        points = self._model.spec.statements[statement].points
        axis = transform_of(self._model, f"statements.{statement}.points.0")
        first, last = axis.to(points[0]), axis.to(points[-1])
        low, high = axis.back(first - (last - first) / 2), axis.back(last + (last - first) / 2)
        return (max(low, 0) if points[0] >= 0 else low), high

    def _statement_panel(self, name: str) -> list[Any]:
        statement = self._model.spec.statements[name]
        if statement.knots:
            return [
                self._slider(f"statements.{name}.values.{i}", f"At {knot:g}", 0.02, 2, log=True)
                for i, knot in enumerate(statement.knots)
            ]
        labels = {
            "rising": ["False up to", "True from"],
            "falling": ["True up to", "False from"],
            "peak": ["False up to", "True from", "True up to", "False from"],
        }[statement.shape]
        points = [
            self._slider(
                f"statements.{name}.points.{i}", label, *self._span(name), log=statement.scale == "log"
            )
            for i, label in enumerate(labels)
        ]
        return [*points, self._slider(f"statements.{name}.floor", "Minimum truth", 0, 1)]

    def _ring_panel(self, name: str) -> list[Any]:
        rings = self._model.spec.rings[name]
        unit = "m" if rings.metric == "straight" else "min"
        labels = ["The cell itself", *(f"To {limit:g} {unit}" for limit in rings.limits)]
        return [self._slider(f"rings.{name}.weights.{i}", label, 0, 3) for i, label in enumerate(labels)]

    def _lay_out(self, panels: dict[str, list[Any]]) -> Any:
        w, statements = self._widgets, self._model.spec.statements
        self._map, self._curve, self._message = w.Image(format="png"), w.Image(format="png"), w.HTML()
        self._map.layout = {"width": "640px", "max_width": "100%", "object_fit": "contain"}
        options = [(statements[name].text or name, name) for name in self._panels]
        first = "settled" if "settled" in self._panels else next(iter(self._panels), None)
        self._choice = w.Dropdown(options=options, value=first, layout={"width": "370px"})
        self._choice.observe(lambda change: self._redraw(), "value")
        self._shown = w.VBox()
        folded = w.Accordion([w.VBox(each) for each in panels.values()], titles=tuple(panels))
        controls = w.VBox([self._choice, self._curve, self._shown, folded], layout={"width": "410px"})
        return w.HBox([controls, w.VBox([self._message, self._map])], layout={"flex_flow": "row wrap"})

    def _moved(self, name: str, change: dict[str, Any]) -> None:
        values = {
            key: slider.value for key, slider in self.sliders.items() if key in self._values or key == name
        }
        try:
            self._model.with_parameters(values)
        except InputError as error:
            # The map keeps the last values that made sense.
            self._message.value = f"<b>{html.escape(f'{error.place}: {error.remedy}')}</b>"
        else:
            self._values = values
            self._redraw()

    def _redraw(self) -> None:
        rate, *parts = (np.broadcast_to(each, self._size) for each in self._function(parameters=self._values))
        self.rate: Floats = rate
        self._map.value = self._canvas.map(rate, self._open)
        if name := self._choice.value:
            statement, at = self._model.spec.statements[name], 2 * list(self._panels).index(name)
            measure, truth = (each[self._open] for each in parts[at : at + 2])
            look: dict[str, Any] = {"span": self._span(name), "log": statement.scale == "log"}
            self._curve.value = self._canvas.curve(measure, truth, label=statement.measure, **look)
            self._shown.children = self._panels[name]
        text = f"{self._open.sum():,} cells have room."
        if self._built is not None and not math.isnan(
            score := auc(rate[self._open], self._built[self._open])
        ):
            text += f" Against the {self._built[self._open].sum():,} built on by {self._to}:"
            text += f" AUC <b>{score:.3f}</b>."
        self._message.value = text
