import numpy as np
import pytest
from scipy import stats

from geo_urbanca.model import Function, Model, evaluate
from tests.states import random_state

MODEL, TOWN = Model.load(), random_state(1, 120)


def drawn(name, count):
    """Return the goods of `count` events in each cell where the process is possible, and those cells."""
    compiled, rng = MODEL.processes[name], np.random.default_rng(0)
    possible = evaluate([compiled.potential], TOWN, MODEL.parameters)[0] > 0
    shapes = [
        evaluate([good.fraction, good.concentration], TOWN, MODEL.parameters)
        for good in compiled.goods.values()
    ]
    amounts = Function([good.amount for good in compiled.goods.values()], TOWN, MODEL.parameters)
    samples = [
        amounts(draws=[rng.beta(mean * total, (1 - mean) * total, TOWN.size) for mean, total in shapes])
        for _ in range(count)
    ]
    assert possible.sum() > 10
    return np.array(samples)[:, :, possible], possible


def test_a_home_stays_inside_every_resource():
    goods, possible = drawn("build_home", 200)
    land, footprint, volume, homes = goods.transpose(1, 0, 2)
    c = {name: values[possible] for name, values in TOWN.columns.items()}
    standing = c["vol_res"] + c["vol_shop"] + c["vol_mall"] + c["vol_ind"]
    for small, large in [
        (np.maximum(15, c["min_lot"]), land),
        (land, c["area_net"] - c["land_used"]),
        (12, footprint),
        (footprint, c["max_cover"] * land),
        (footprint, c["max_cover"] * c["area_net"] - c["area_cover"]),
        (np.maximum(40, 2.8 * footprint), volume),
        (volume, c["max_edif"] * land),
        (volume, c["max_edif"] * c["area_net"] - standing),
        (volume, c["max_height"] * footprint),
        (homes, volume),
        (volume - homes, c["allow_shop"] * 2.8 * footprint),
    ]:
        assert (small <= large + 1e-5).all()
    assert np.median(volume.std(axis=0)) > 20


@pytest.mark.parametrize("name", ["build_home", "build_industry", "move_out_home"])
def test_the_mean_of_each_good_is_exact(name):
    goods, possible = drawn(name, 1500)
    means = evaluate([good.mean for good in MODEL.processes[name].goods.values()], TOWN, MODEL.parameters)
    gaps = np.abs(goods.mean(axis=0) - np.array(means)[:, possible])
    assert (gaps <= 4.5 * stats.sem(goods, axis=0) + 1e-3 * goods.mean(axis=0)).all()


def test_follow_moves_the_mean_from_the_plan_to_the_neighbours():
    def mean_volume(follow):
        changes = {f"processes.build_home.goods.{good}.follow": follow for good in ("footprint", "volume")}
        model = MODEL.with_parameters(changes)
        compiled = model.processes["build_home"]
        potential, size = evaluate([compiled.potential, compiled.mean_size], TOWN, model.parameters)
        return size[potential > 0].mean()

    assert mean_volume(0) > 1.2 * mean_volume(0.5) > 1.2**2 * mean_volume(1)
