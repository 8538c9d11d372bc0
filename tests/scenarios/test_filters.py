import numpy as np
import pandas as pd
import pytest

from geo_urbanca.errors import InputError
from geo_urbanca.scenarios.changes.filters import matching

CELLS = pd.DataFrame(
    {
        "area": [100.0, 500.0, 900.0, np.nan],
        "use": ["Farm", " farm ", "Café", None],
        "code": ["007", "12", "", None],
        "open land": [True, False, True, False],
    },
    index=["d", "c", "b", "a"],
)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("true", "dcba"),
        ("100 < area <= 900", "cb"),
        ("area != 500", "db"),
        ("area / 2 - 50 > -1 and not area > 600", "dc"),
        ("use == 'FARM'", "dc"),
        ("use != 'farm'", "b"),
        ("use == ''", "a"),
        ("use in ['cafe', 'shop'] or area == 100", "db"),
        ("use not in ('farm')", "b"),
        ("code == 7", "d"),
        ("code == '7'", ""),
        ("area == '500'", "c"),
        ("column('open land')", "db"),
        ("column('open land') == false\n and area > 0", "c"),
    ],
)
def test_filters(text, rows):
    assert "".join(CELLS.index[matching(CELLS, text)]) == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("aera > 1", "Did you mean 'area'"),
        ("use == farm", "put it in quotes"),
        ("use = 'farm'", "Compare columns with =="),
        ("\"use\" != 'farm'", "stands in quotes"),
        ('"area" > 100', "stands in quotes"),
        ("use > 3", "'Farm' in column use is text"),
        ("area", "neither true nor false"),
        ("area is None", "not a test"),
        ("area.mean() > 1", "no meaning"),
        ("print('hello')", "no meaning"),
        ("not " * 150 + "true", "nested"),
        ("", "not a filter"),
    ],
)
def test_faults(text, message):
    with pytest.raises(InputError, match=message):
        matching(CELLS, text)
