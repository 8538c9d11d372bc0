"""Classes and colours of maps, shared by QGIS, the report and the plots.

The ramps are ColorBrewer's, and the categories take the colours of Okabe and Ito. All stay
apart for colour-blind readers.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from geo_urbanca._utils.formatting import number
from geo_urbanca.columns import VOLUMES
from geo_urbanca.plotting.labels import LABELS
from geo_urbanca.results import Outcome, Validation

OPEN_LAND, BUILT_UP, NO_VALUE = "#f1efe9", "#c9c8c4", "#ffffff"
BLUE, ORANGE, GREEN, VERMILION, PINK, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
PALETTE = (BLUE, ORANGE, GREEN, VERMILION, PINK, SKY, "#f0e442", "#333333")

_WARM = ("#fee391", "#feb24c", "#fd7f3c", "#e31a1c", "#800026")
_GREEN = ("#d9f0a3", "#addd8e", "#68be73", "#238443", "#004529")
_PURPLE = ("#e0ecf4", "#9ebcda", "#8c96c6", "#8856a7", "#6e016b")
_COOL = ("#f3f9c6", "#a1dab4", "#41b6c4", "#2c7fb8", "#253494")
_LINES = ("#7fcdbb", "#35a5c2", "#2374b3", "#253494", "#081d58")
_LESS, _MORE = ("#b2abd2", "#8073ac", "#542788"), ("#fdb863", "#e08214", "#a35006")
_PROBABILITIES = ("p_built", "p_logit", "p_spline", "p_forest")
_RAMPS = dict.fromkeys((*_PROBABILITIES, "new_vol", "new_vol_lo", "new_vol_hi", "obs_vol"), _WARM)
_RAMPS |= {"vol_left": _GREEN, "area_farm": _GREEN, "rent_home": _PURPLE}
_CATEGORIES: dict[str, dict[str, tuple[str, str]]] = {
    "main_use": {
        "homes": ("Homes", ORANGE),
        "offices": ("Offices", SKY),
        "shops": ("Shops", "#a63d00"),
        "industry": ("Industry", PINK),
        "civic": ("Civic", BLUE),
        "farmland": ("Farmland", "#a8dcc8"),
        "empty": ("Empty", OPEN_LAND),
    },
    "outcome": {
        "hit": ("Hit: forecast and built", BLUE),
        "miss": ("Miss: built, not forecast", VERMILION),
        "false alarm": ("False alarm: forecast, not built", "#f0d442"),
        "correct rejection": ("Correctly forecast as empty", OPEN_LAND),
        "not scored": ("Not scored", BUILT_UP),
    },
}
#: The maps of the final state, besides those of growth.
STATE_MAPS = ("main_use", "vol_left", "q_home", "q_shop", "q_office", "q_industry", "rent_home")
#: A cell counts as built up from this volume on each m², so that a farmhouse does not fill its fields.
BUILT_UP_INDEX = 0.05
_JUST_BELOW_ZERO = -1e-9
#: Stands for a change in volume that may be noise.
_HINT = 1e-6


@dataclasses.dataclass(frozen=True)
class Theme:
    """How one column is drawn.

    Attributes
    ----------
    labels, colours
        One for each class.
    edges
        For numbers: a class holds the values above its lower edge, up to its upper edge included.
    values
        For categories: the value of each class.
    expression
        What QGIS is to classify, if that is not the column itself.
    """

    column: str
    title: str
    labels: Sequence[str]
    colours: Sequence[str]
    edges: Sequence[float] = ()
    values: Sequence[object] = ()
    expression: str = ""

    def classify(self, values: pd.Series) -> np.ndarray:
        """Return each value's class. A missing value gets the number after the last class."""
        if self.edges:
            numbers = values.to_numpy(dtype=float, na_value=np.nan)
            classes = np.searchsorted(self.edges[1:-1], numbers)
            return np.where(np.isnan(numbers), len(self.labels), classes)
        classes = pd.Index(self.values).get_indexer(values.astype(str))
        others = len(self.values) if len(self.labels) > len(self.values) else len(self.labels)
        return np.where(values.isna(), len(self.labels), np.where(classes < 0, others, classes))


def theme_for(values: pd.Series, *, fixed: bool = True) -> Theme:
    """Choose classes and colours for a column, by its name and its values.

    With `fixed` false, a probability is classed by its quantiles like any other number.
    """
    column = "" if values.name is None else str(values.name)
    title = LABELS.get(column, column)
    if pd.api.types.is_bool_dtype(values):
        return Theme(column, title, ("No", "Yes"), (OPEN_LAND, BLUE), values=("False", "True"))
    if not pd.api.types.is_numeric_dtype(values):
        return _categories(column, title, values)
    numbers = values.to_numpy(dtype=float, na_value=np.nan)
    numbers = numbers[np.isfinite(numbers)]
    if column in _PROBABILITIES and fixed:
        return _probability(column, title, numbers)
    if column in ("integ_rank", "tr_rank"):
        labels = ("Most remote", "Remote", "Average", "Central", "Most central")
        return Theme(column, title, labels, _LINES, (0, 0.2, 0.4, 0.6, 0.8, 1))
    if column in ("d_vol", "d_p_built") or (numbers.size and numbers.min() < 0 < numbers.max()):
        return _diverging(column, title, numbers)
    return _sequential(column, title, numbers)


def drawn_change(differences: pd.DataFrame) -> pd.Series:
    """Return a scenario's change in volume, of which only the sign is kept where it may be noise."""
    change = differences["d_vol"]
    return change.mask(differences["noise"].astype(bool), _HINT * np.sign(change) * (change.abs() >= 1))


def difference_theme(changes: Iterable[pd.Series]) -> Theme:
    """Return one theme for the `drawn_change` of all scenarios, so that their maps can be compared."""
    numbers = np.concatenate([[], *changes])
    clear = _diverging("d_vol", LABELS["d_vol"], numbers[abs(numbers) > 2 * _HINT])
    # Pale classes on both sides of zero take the changes that may be noise.
    side = len(clear.labels) // 2
    labels = ["Less, may be noise", "No change", "More, may be noise"]
    colours = ["#dcdcec", OPEN_LAND, "#fbe3c0"]
    edges = [-2 * _HINT, _JUST_BELOW_ZERO, 0, 2 * _HINT]
    return Theme(
        clear.column,
        clear.title,
        [*clear.labels[:side], *labels, *clear.labels[side + 1 :]],
        [*clear.colours[:side], *colours, *clear.colours[side + 1 :]],
        [*clear.edges[:side], *edges, *clear.edges[side + 2 :]],
        expression=f'CASE WHEN NOT "noise" THEN "d_vol" WHEN "d_vol" >= 1 THEN {_HINT:f} '
        f'WHEN "d_vol" <= -1 THEN {-_HINT:f} ELSE 0 END',
    )


def growth_columns(outcome: Outcome) -> list[str]:
    """Name the columns that show growth, the more useful first: in one run a probability is only 0 or 1."""
    order = ["p_built", "new_vol"] if outcome.record.get("runs", 1) > 1 else ["new_vol", "p_built"]
    return [name for name in order if name in outcome.cells]


def cell_themes(outcome: Outcome) -> list[Theme]:
    """Return the standard maps of an outcome's cells, the main one first."""
    checks = ["outcome", "obs_vol"] if isinstance(outcome, Validation) else []
    names = [*checks, *growth_columns(outcome), *STATE_MAPS]
    return [theme_for(outcome.cells[name]) for name in names if name in outcome.cells]


def built_up(cells: pd.DataFrame) -> np.ndarray:
    """Tell which cells were built up before the run."""
    if not {*VOLUMES, "area_net"} <= set(cells.columns):
        return np.zeros(len(cells), dtype=bool)
    volume = sum(cells[name] for name in VOLUMES) + cells.get("vol_civic", 0) - cells.get("new_vol", 0)
    return (volume > np.maximum(BUILT_UP_INDEX * cells["area_net"], 1)).to_numpy()


def backdrop_theme(cells: pd.DataFrame) -> Theme:
    """Return `built_up` as a theme for QGIS."""
    volume = " + ".join(f'"{name}"' for name in (*VOLUMES, "vol_civic") if name in cells)
    new = ' - "new_vol"' if "new_vol" in cells else ""
    test = f'{volume}{new} > max({BUILT_UP_INDEX} * "area_net", 1)' if volume else "false"
    labels, expression = ("Open or thinly built", "Built up"), f"CASE WHEN {test} THEN 1 ELSE 0 END"
    return Theme("", "Town at the start", labels, (OPEN_LAND, BUILT_UP), (0, 0, 1), expression=expression)


def on_backdrop(theme: Theme, classes: np.ndarray, standing: np.ndarray) -> tuple[Theme, np.ndarray]:
    """Split the empty class of a map of growth in two, so that the town shows behind it."""
    if _RAMPS.get(theme.column) != _WARM or theme.colours[0] != OPEN_LAND or not standing.any():
        return theme, classes
    labels = (f"{theme.labels[0]}, open land", f"{theme.labels[0]}, built up already", *theme.labels[1:])
    split = Theme(theme.column, theme.title, labels, (OPEN_LAND, BUILT_UP, *theme.colours[1:]))
    return split, np.where(classes == 0, standing, classes + 1)


def _categories(column: str, title: str, values: pd.Series) -> Theme:
    found = values.dropna().astype(str).value_counts().index
    known = _CATEGORIES.get(column, {})
    if known and set(found) <= set(known):
        labels, colours = zip(*known.values(), strict=True)
        return Theme(column, title, labels, colours, values=list(known))
    shown = sorted(found[: len(PALETTE)])
    others = len(found) > len(shown)
    colours = (*PALETTE[: len(shown)], *[BUILT_UP] * others)
    return Theme(column, title, shown + ["Other"] * others, colours, values=shown)


def _probability(column: str, title: str, numbers: np.ndarray) -> Theme:
    if np.isin(numbers, (0, 1)).all():
        return Theme(column, "New buildings", ("None", "Built on"), (OPEN_LAND, _WARM[3]), (0, 0, 1))
    labels = ("None", "Up to 10%", "10 to 25%", "25 to 50%", "50 to 75%", "Over 75%")
    edges = (0, 0, 0.1, 0.25, 0.5, 0.75, 1)
    return Theme(column, title.removesuffix(" (0 to 1)"), labels, (OPEN_LAND, *_WARM), edges)


def _sequential(column: str, title: str, numbers: np.ndarray) -> Theme:
    ramp = _RAMPS.get(column, _COOL)
    if not numbers.size:
        return Theme(column, title, ("None",), (OPEN_LAND,), (0, 0))
    zero = bool(numbers.min() == 0 or (ramp == _WARM and numbers.min() > 0))
    rest = numbers[numbers > 0] if zero else numbers
    # Amounts are skewed, and their few large values deserve a class.
    inner = _breaks(rest, (0.25, 0.5, 0.75, 0.95) if zero else (0.2, 0.4, 0.6, 0.8), whole="year" in column)
    texts = [f"{edge:.0f}" if "year" in column else number(edge, 9) for edge in inner]
    if inner:
        over = "After" if "year" in column else "Over"
        labels = [f"Up to {texts[0]}", *(f"{a} to {b}" for a, b in pairwise(texts)), f"{over} {texts[-1]}"]
    else:
        labels = [" to ".join(dict.fromkeys([number(rest.min()), number(rest.max())]))] if rest.size else []
    top = [math.floor(rest.max()) + 1] if rest.size else []
    colours = _spread(ramp, len(labels))
    if zero:
        none = "None" if column in _RAMPS else "0"
        return Theme(column, title, [none, *labels], [OPEN_LAND, *colours], [0, 0, *inner, *top])
    return Theme(column, title, labels, colours, [math.floor(rest.min()), *inner, *top])


def _diverging(column: str, title: str, numbers: np.ndarray) -> Theme:
    sizes = np.abs(numbers[numbers != 0])
    if not sizes.size:
        return Theme(column, title, ("0",), (OPEN_LAND,), (0, 0))
    inner = _breaks(sizes, (0.5, 0.9))
    top = math.floor(sizes.max()) + 1

    def side(sign: int) -> list[str]:
        texts = [number(sign * edge, 9, signed=True) for edge in (0, *inner)]
        return [
            *(f"{a} to {b}" for a, b in pairwise(texts)),
            f"{'Over' if sign > 0 else 'Below'} {texts[-1]}",
        ]

    labels = [*side(-1)[::-1], "0", *side(1)]
    colours = [*_spread(_LESS, len(inner) + 1)[::-1], OPEN_LAND, *_spread(_MORE, len(inner) + 1)]
    below = [-edge for edge in reversed(inner)]
    return Theme(column, title, labels, colours, [-top, *below, _JUST_BELOW_ZERO, 0, *inner, top])


def _breaks(numbers: np.ndarray, quantiles: Sequence[float], *, whole: bool = False) -> list[float]:
    """Return quantiles, rounded as far as still keeps them apart and inside the values' range."""
    # What rounding errors leave of a zero deserves no class.
    numbers = numbers[(numbers == 0) | (abs(numbers) > -10 * _JUST_BELOW_ZERO)]
    if not numbers.size:
        return []
    low, high = numbers.min(), numbers.max()
    exact = [each for each in np.unique(np.quantile(numbers, quantiles, method="lower")) if each < high]
    for digits in range(2, 7):
        rounded = {float(round(each)) if whole else float(f"{each:.{digits}g}") for each in exact}
        edges = sorted(each for each in rounded if low <= each < high)
        if len(edges) >= min(len(exact), 3) and (edges or not exact):
            break
    return edges


def _spread(ramp: Sequence[Any], count: int) -> list[str]:
    places = [len(ramp) // 2] if count == 1 else np.linspace(0, len(ramp) - 1, count).round().astype(int)
    return [ramp[place] for place in places]
