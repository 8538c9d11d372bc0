import numpy as np
import pandas as pd
import pytest

from geo_urbanca.city import read_columns
from geo_urbanca.model import Model
from geo_urbanca.scenarios.changes.filters import matching
from tests.states import random_state


@pytest.mark.parametrize(
    ("values", "text"),
    [
        ([101.0, 102.0, np.nan], "101"),
        ([101, 102, 1010], "0101"),
        (pd.array([101, 102, None], dtype="Int64"), "101.0"),
        (["101.0", "1010", None], "101"),
        ([" Café ", "cafeteria", None], "CAFE"),
        (["NAT", "-", None], "nat"),
        (pd.Categorical(["R1", "R2", None]), "r1"),
        ([None, "a", "b"], ""),
    ],
)
def test_a_rule_and_a_filter_find_the_same_cells(values, text):
    cells = pd.DataFrame(random_state(0).columns).head(3).assign(code=values)
    test = f'code == "{text}"'
    model = Model.load({"quantities": {"chosen": test}})
    (column,) = model.formulas.text_tests
    assert read_columns(cells, model)[column].tolist() == [1, 0, 0]
    assert matching(cells, test).tolist() == [True, False, False]
