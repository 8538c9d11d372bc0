"""Calibration finds the strength of a hindrance in a past that the automaton simulated."""

import numpy as np
import pandas as pd
import pytest

import geo_urbanca as ca
from tests import histories
from tests.histories import END, START

FLOOR = "statements.low_in_flood.floor"


def fitted(truth):
    lots = histories.lots(24)
    lots.to_file("lots.gpkg")
    draw = np.random.default_rng(2).random(len(lots))
    whole, part = lots.geometry[draw < 0.35], lots.geometry[draw > 0.8].scale(0.6, 1)
    pd.concat([whole, part]).to_file("flood.gpkg")
    old = histories.old_houses(lots)

    def town(buildings, year):
        buildings.to_file("houses.gpkg")
        files = {"cells": "lots.gpkg", "buildings": "houses.gpkg", "flood_zones": "flood.gpkg"}
        study = ca.init_study("study.toml", year=year, **files)[0]
        return ca.City.from_study(study, year=START, rules=histories.RULES)

    runs = []
    ca.run(
        town(old, START),
        to=END,
        params=histories.known({FLOOR: truth}),
        seed=1,
        on_run=runs.append,
        workers=1,
    )
    new = histories.houses(lots, runs[0].cell, runs[0].year, runs[0].volume, 100)
    return ca.calibrate(town(pd.concat([old, new], ignore_index=True), END), to=END).estimates


@pytest.mark.slow
def test_the_default_fit_finds_the_floor(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    strong, weak = fitted(0.03), fitted(0.9)
    assert "statements.low_in_flood.points.1" in strong
    assert strong[FLOOR].value < 0.2 < weak[FLOOR].value
    assert strong[FLOOR].high < weak[FLOOR].low
