"""Putting the report's findings, maps and charts on the page."""

from __future__ import annotations

import base64
import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geo_urbanca._version import __version__
from geo_urbanca.export.report import findings
from geo_urbanca.export.report.report_maps import ReportMaps
from geo_urbanca.plotting import charts, themes
from geo_urbanca.results import Comparison, Outcome, Result, Validation

_CAPTIONS = {
    "p_built": "The share of the runs in which each cell gets a new building.",
    "new_vol": "What is built on each cell, as a mean if there are several runs. A house is about 500 m³.",
    "main_use": "What each cell is mostly used for at the end.",
    "vol_left": "What the plan would still allow to be built at the end.",
    "q_home": "How the model's rules score each place for living.",
    "rent_home": "The rent that follows from that score. It compares places, and is not a valuation.",
    "outcome": "The places that the model found most likely, compared with those really built on.",
    "obs_vol": "What was really built in these years.",
}
_STREETS = "Central streets are those from which the rest of the network is reached in the fewest steps."
_SVG = {"svg.fonttype": "none", "svg.hashsalt": "report", "axes.titlesize": 11, "axes.edgecolor": "#77756f"}
_NOTE_HEADINGS = {
    "assumed": "Assumed",
    "repaired": "Repaired in the data",
    "unmatched": "Could not be matched",
    "read": "Read from the data",
}


def write_report(path: Path, outcome: Result | Comparison) -> None:
    """Write an outcome's report."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__, "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    report_maps = ReportMaps(outcome)
    content = _forecast(outcome, report_maps) | _method(outcome)
    kind = "forecast"
    if isinstance(outcome, Comparison):
        kind, content = "comparison", content | _comparison(outcome, report_maps)
    elif isinstance(outcome, Validation):
        kind, content = "validation", content | _validation(outcome, report_maps)
    page = environment.get_template(f"{kind}.html").render(
        content, report_maps=report_maps.data(), aspect=report_maps.aspect(), map_remark=report_maps.remark()
    )
    path.write_text(page, encoding="utf-8", errors="replace")


def _forecast(outcome: Result | Comparison, report_maps: ReportMaps) -> dict[str, Any]:
    cells, record, totals = outcome.cells, outcome.record, outcome.totals
    years = range(int(record["from"]), int(record["to"]) + 1)
    shown = themes.growth_columns(outcome)
    growth = report_maps.add_growth(outcome.growth, shown[0], years, _CAPTIONS[shown[0]]) if shown else None
    # A single run's p_built says nothing that its new volume does not.
    others = [
        name for name in ("new_vol", "main_use", "vol_left", "q_home", "rent_home") if name not in shown[:1]
    ]
    maps = [report_maps.add(cells[name], _CAPTIONS[name]) for name in others if name in cells]
    charted = [
        name for name in ("population", "new_vol", "vacancy", "rent") if name in totals and len(years) > 1
    ]
    asked = int((outcome.demand["asked"] > 0).sum())
    return {
        "name": record.get("name") or "The town",
        "years": years,
        "runs": record.get("runs", 1),
        "averaged": record.get("method") == "ode",
        "summary": outcome.summary,
        "tiles": findings.tiles(outcome),
        "growth": growth,
        "yearly": findings.yearly_totals(outcome, years),
        "maps": [each for each in (*maps, report_maps.add_streets(_STREETS)) if each],
        "bands": [_chart(charts.plot_bands, outcome, name) for name in charted if totals[name].notna().any()],
        "demand": findings.demand_rows(outcome.demand),
        "demand_chart": asked
        and _chart(charts.plot_demand, outcome, size=(9.6, 1.1 + 0.3 * asked), left=2.9, top=0.65),
    }


def _method(outcome: Outcome) -> dict[str, Any]:
    record = outcome.record
    notes = {
        kind: [note.text for note in outcome.notes if note.kind == kind]
        for kind in ("warning", *_NOTE_HEADINGS)
    }
    settings: dict[str, Any] = {
        key: record[key] for key in ("method", "runs", "seed", "dt_days") if key in record
    }
    settings |= record.get("parameters") or {}
    settings |= {key: record[key] for key in ("network", "validation") if key in record}
    scenarios = {
        each["name"]: each | {"changes": findings.changes_of(each)}
        for each in ([record["scenario"]] if "scenario" in record else record.get("scenarios", ()))
    }
    return {
        "warnings": notes["warning"],
        "notes": [(heading, notes[kind]) for kind, heading in _NOTE_HEADINGS.items() if notes[kind]],
        "settings": list(findings.settings_rows(settings)),
        "scenario": scenarios.get(record["scenario"]["name"]) if "scenario" in record else None,
        "described": scenarios,
        "inputs": findings.input_rows(record.get("inputs") or {}),
        "credits": outcome.credits,
        "version": __version__,
    }


def _comparison(comparison: Comparison, report_maps: ReportMaps) -> dict[str, Any]:
    changes = {name: themes.drawn_change(table) for name, table in comparison.differences.items()}
    theme = themes.difference_theme(map(report_maps.reduce, changes.values()))
    clear = comparison.zones[~comparison.zones["noise"].astype(bool)]
    caption = "Orange cells get more than in the baseline, purple ones less. Pale differences may be noise."
    scenarios = [
        {
            "name": name,
            "indicators": findings.indicator_rows(comparison.indicators, name),
            "zones": findings.indicator_rows(clear, name),
            "zone_rows": int((clear["scenario"] == name).sum()),
            "map": report_maps.add(change, caption, theme),
        }
        for name, change in changes.items()
    ]
    return {"scenarios": scenarios}


def _validation(validation: Validation, report_maps: ReportMaps) -> dict[str, Any]:
    unit = charts.scored_unit(validation)
    curves = [
        (
            charts.plot_toc,
            validation.toc,
            f"A higher curve is better: more of its most likely {unit}s were really built on.",
        ),
        (
            charts.plot_reliability,
            validation.reliability,
            f"On the diagonal, 30% of the {unit}s with a probability of 30% were built on.",
        ),
        (
            charts.plot_scales,
            validation.scales,
            "A near miss is not an error if both places lie in the same square.",
        ),
    ]
    return {
        "square": validation.record.get("validation", {}).get("square_m"),
        "tiles": findings.score_tiles(validation),
        "scores": findings.score_rows(validation),
        "coverage": findings.coverage_rows(validation),
        "checks": [
            report_maps.add(validation.cells[name], _CAPTIONS[name]) for name in ("outcome", "obs_vol")
        ],
        "curves": [
            _chart(plot, validation, bottom=0.55) | {"caption": caption}
            for plot, table, caption in curves
            if len(table)
        ],
    }


def _chart(
    plot: Callable[..., Any],
    *arguments: Any,
    size: tuple[float, float] = (4.9, 3.3),
    left: float = 0.95,
    top: float = 0.35,
    bottom: float = 0.35,
) -> dict[str, str]:
    """Return a plot as an embedded SVG image. Margins are in inches; fitting them would double the time."""
    from matplotlib import style
    from matplotlib.figure import Figure

    width, height = size
    svg = io.BytesIO()
    # The browser sets the text, so it has letters that matplotlib's own font lacks.
    with style.context(["default", _SVG]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = Figure(size)
        ax = figure.add_axes(
            (left / width, bottom / height, 1 - (left + 0.25) / width, 1 - (top + bottom) / height)
        )
        plot(*arguments, ax=ax)
        figure.savefig(svg, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Type", "Format")))
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"
    return {"source": source, "title": ax.get_title("left"), "caption": ""}
