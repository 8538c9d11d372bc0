import numpy as np
import pytest

from geo_urbanca.model import Model, evaluate
from tests.states import edited, random_state

TOWN = random_state(0, 30)


def truth(name, *tables, state=TOWN):
    model = Model.load(*tables)
    return evaluate([model.fuzzy.truths[name].value], state, model.parameters)[0]


def constant(value):
    return {"measure": "0", "shape": "rising", "points": [0, 1], "floor": value}


A, B, C = 0.8, 0.5, 0.3
ABC = {"statements": {"a": constant(A), "b": constant(B), "c": constant(C)}}


@pytest.mark.parametrize(
    ("t_norm", "condition", "expected"),
    [
        ("product", "a and b", A * B),
        ("product", "a or b", A + B - A * B),
        ("product", "a or b and c", A + B * C - A * B * C),
        ("product", "(a or b) AND not c", (A + B - A * B) * (1 - C)),
        ("product", "not very a and somewhat b", (1 - A**2) * B**0.5),
        ("minimum", "a and b or c", B),
        ("lukasiewicz", "a and b", 0.3),
        ("lukasiewicz", "b and c", 0),
        ("lukasiewicz", "b or c", 0.8),
        ("lukasiewicz", "a or b", 1),
    ],
)
def test_connectives(t_norm, condition, expected):
    assert truth("r", ABC, {"logic": {"t_norm": t_norm}, "rules": {"r": condition}}) == pytest.approx(
        expected
    )


@pytest.mark.parametrize(
    ("power", "expected"),
    [
        (1, (3 * A + 1 - C) / 4),
        (0, (A**3 * (1 - C)) ** 0.25),
        (-1, 4 / (3 / A + 1 / (1 - C))),
        (2, ((3 * A**2 + (1 - C) ** 2) / 4) ** 0.5),
    ],
)
def test_generalised_means(power, expected):
    rule = {"mean": {"a": 3, "not c": 1, "b": 0}, "power": power}
    assert truth("r", ABC, {"rules": {"r": rule}}) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("statement", "values", "expected"),
    [
        ({"shape": "rising", "points": [10, 30]}, [0, 10, 15, 20, 99], [0, 0, 0.15625, 0.5, 1]),
        ({"shape": "falling", "points": [10, 30], "floor": 0.2}, [0, 10, 20, 30, 99], [1, 1, 0.6, 0.2, 0.2]),
        ({"shape": "peak", "points": [0, 2, 4, 8]}, [-1, 1, 3, 6, 9], [0, 0.5, 1, 0.5, 0]),
        ({"shape": "rising", "points": [1, 100], "scale": "log"}, [0, 1, 10, 100, 500], [0, 0, 0.5, 1, 1]),
        (
            {"shape": "falling", "points": [1, 2], "missing": 0.3},
            [np.nan, 0, 3, np.nan, 1],
            [0.3, 1, 0, 0.3, 1],
        ),
    ],
)
def test_membership_shapes(statement, values, expected):
    state = edited(random_state(0, 5), slope=values)
    found = truth("s", {"statements": {"s": {"measure": "slope", **statement}}}, state=state)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_covering_density_is_4_2_4():
    rings, weights = TOWN.rings["near"].pairs(), np.array([2, 1, 0.25])
    z = np.zeros((30, 30))
    z[np.repeat(np.arange(30), np.diff(rings.indptr)), rings.indices] = weights[rings.band]
    np.fill_diagonal(z, weights[0])
    model = Model.load({"rings": {"near": {"weights": weights.tolist()}}})
    (found,) = evaluate([model.fuzzy.measures["densely_covered"]], TOWN, model.parameters)
    np.testing.assert_allclose(found, z @ TOWN.columns["area_cover"] / (z @ TOWN.columns["area_net"]))


def test_rent_is_4_2_2():
    model = Model.load(
        ABC, {"quantities": {"r": "rent(a)"}, "market": {"building_cost": 700, "rent_yield": 0.04}}
    )
    score = 10 * A
    (found,) = evaluate([model.formulas.names["r"]], TOWN, model.parameters)
    assert found == pytest.approx(700 * (1 + score / (16 - score)) * 0.04)
