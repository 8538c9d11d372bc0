"""`check`: what is known about a town before a forecast, and whether its density follows integration."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geo_urbanca import columns
from geo_urbanca._utils.points import cell_xy
from geo_urbanca.city import City
from geo_urbanca.errors import Note

_ORDER = ("read", "repaired", "unmatched", "assumed", "warning")


def check(city: City) -> list[Note]:
    """Report how a town's data were read, and test whether its density follows street integration.

    The model assumes that a town is densest where its streets are best integrated. The test is Spearman's
    rank correlation between the two, over squares of 250 m.

    Parameters
    ----------
    city
        The town. It is not changed.

    Returns
    -------
    list of Note
        Each has a `text` and a `kind`. They are sorted by kind: "read", "repaired", "unmatched",
        "assumed", "warning".

    Examples
    --------
    >>> import geo_urbanca as ca
    >>> city = ca.City.from_study("data/imaginary/study.toml")
    >>> notes = ca.check(city)
    >>> [note.text for note in notes if "rank correlation" in note.text]
    ['The town is densest where streets are best integrated, as the model assumes (...).']
    """
    notes = [*city.notes, integration_note(density_by_square(city.cells))]
    return sorted(notes, key=lambda note: _ORDER.index(note.kind))


#: The town is compared in squares of this side, in metres, so that many small lots count as one place.
SQUARE = 250.0
_LEAST_SQUARES = 12
_CLEAR, _WEAK = 0.3, 0.1


def density_by_square(cells: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return each square's mean ``integ_rank`` and built ``density`` (m³/m²), if it has cells and streets."""
    x, y = (cell_xy(cells, np.nan) // SQUARE).T
    volume = cells[[*columns.VOLUMES, "vol_civic"]].sum(axis=1).to_numpy()
    table = pd.DataFrame({"integ_rank": cells["integ_rank"].to_numpy(float), "density": volume / SQUARE**2})
    squares = table.groupby([x, y]).agg({"integ_rank": "mean", "density": "sum"})
    return squares.dropna().reset_index(drop=True)


def integration_note(squares: pd.DataFrame) -> Note:
    """Say whether density rises with integration, by Spearman's rank correlation over the squares."""
    if squares.empty:
        return Note(
            "assumed", "Without streets, integration is not used in the forecast, and was not tested."
        )
    if len(squares) < _LEAST_SQUARES or (squares.nunique() < 2).any():
        return Note(
            "assumed", "The town is too small or too uniform to test whether density follows integration."
        )
    correlation = float(np.corrcoef(squares.rank().to_numpy().T)[0, 1])
    density, quarter = squares.sort_values("integ_rank")["density"], len(squares) // 4
    figures = (
        f"rank correlation {correlation:.2f} over {len(squares):,} squares of {SQUARE:g} m; "
        f"{density.tail(quarter).mean():.2f} m³/m² in the best-integrated quarter, "
        f"{density.head(quarter).mean():.2f} in the worst"
    )
    if correlation >= _CLEAR:
        return Note(
            "read",
            f"The town is densest where streets are best integrated, as the model assumes ({figures}).",
        )
    verdict = "only weakly follows" if correlation >= _WEAK else "does not follow"
    return Note(
        "warning",
        f"Density {verdict} the streets' integration, though the model assumes that it does ({figures}). "
        "Check that the street file is complete, and calibrate if buildings are dated.",
    )
