"""What every model must do."""

import json
from datetime import date
from functools import cache

import numpy as np
import pytest
import torch

from bankfull_models.core.errors import ModelError
from bankfull_models.core.roles import Run
from bankfull_models.evaluation.hindcast import hindcast, train_and_hindcast
from bankfull_models.zoo import checkpoint
from bankfull_models.zoo.catalogue import RECIPES
from bankfull_models.zoo.model import train
from tests.support.rivers import record_of, river

RECORD = record_of(river(years=4))
UNTIL = date(2019, 12, 31)
CPU = torch.device("cpu")
every_model = pytest.mark.parametrize("name", RECIPES)


def hasty(name):
    """The model's recipe, with hardly any training."""
    recipe = RECIPES[name]
    limits = {"steps": 20, "max_epochs": 2}
    options = {option: value for option, value in limits.items() if option in dict(recipe)}
    return recipe.model_copy(update=options)


@cache
def trained(name):
    return train(name, RECORD.until(UNTIL), Run(seed=1), hasty(name))


def june(model, record=RECORD):
    record = record.select(model.series)
    return model.forecast(record.windows(model.lookback, date(2020, 6, 1), date(2020, 6, 30)))


@every_model
def test_a_checkpoint_forecasts_exactly_as_its_model_did(name):
    weights, manifest = checkpoint.dump(trained(name))
    loaded = checkpoint.load(weights, json.loads(json.dumps(manifest, allow_nan=False)), CPU)
    assert np.array_equal(june(loaded).knots, june(trained(name)).knots)
    assert (np.diff(june(loaded).knots) >= 0).all()
    assert (manifest["trained_until"], manifest["seed"]) == ("2019-12-31", 1)
    assert manifest["format_version"] == (2 if name in ("default", "pretrained") else 1)


@every_model
def test_one_seed_gives_one_model(name):
    again = train(name, RECORD.until(UNTIL), Run(seed=1), hasty(name))
    assert np.array_equal(june(again).knots, june(trained(name)).knots)


@every_model
def test_it_trains_through_gaps_and_a_gauge_that_never_sees_rain(name):
    table = river(years=4).assign(precipitation=0.0)
    table = table.mask(np.random.default_rng(0).random(table.shape) < 0.05)
    record = record_of(table)
    model = train(name, record.until(UNTIL), Run(), hasty(name))
    assert np.isfinite(june(model, record).knots).all()


@every_model
def test_no_forecast_changes_with_any_value_on_or_after_its_date(name):
    first = date(2020, 1, 1)
    expected = hindcast(trained(name), RECORD).forecast.knots
    random = np.random.default_rng(0)
    for days_kept in (0, 41):
        altered = RECORD.between(RECORD.start, RECORD.end)
        later = altered.values[:, (first - RECORD.start).days + days_kept :]
        later[:] = random.choice([np.nan, 0, 5, 5000], later.shape)
        _, result = train_and_hindcast(name, hasty(name), altered, UNTIL, Run(seed=1))
        assert np.array_equal(result.forecast.knots[: days_kept + 1], expected[: days_kept + 1])
        if name != "climatology":
            assert not np.array_equal(result.forecast.knots[:60], expected[:60])


@pytest.mark.parametrize("name", ["default", "mlp", "h-seq-engression", "distpred-mcd"])
def test_training_and_sampling_stay_on_the_device(name):
    """The meta device holds no data, and refuses to mix with a tensor left on the CPU."""
    recipe = hasty(name).model_copy(update={"max_epochs": 1, "steps": 2, "calibrate": False})
    predictor = recipe.fit(RECORD.until(UNTIL), Run(device=torch.device("meta")))
    assert predictor.draw(RECORD.windows(predictor.lookback)[-3:]).device.type == "meta"


@every_model
@pytest.mark.skipif(not torch.cuda.is_available(), reason="needs a CUDA device")
def test_a_model_trained_on_cuda_forecasts_alike_on_the_cpu(name):
    model = train(name, RECORD.until(UNTIL), Run(device=torch.device("cuda")), hasty(name))
    weights, manifest = checkpoint.dump(model)
    on_cpu = checkpoint.load(weights, manifest, CPU)
    assert june(on_cpu).mean() == pytest.approx(june(model).mean(), rel=1e-2)


def test_a_damaged_or_newer_checkpoint_is_refused():
    weights, manifest = checkpoint.dump(trained("default"))
    with pytest.raises(ModelError, match="damaged"):
        checkpoint.load(weights[:-9], manifest, CPU)
    with pytest.raises(ModelError, match="format version 99"):
        checkpoint.load(weights, manifest | {"format_version": 99}, CPU)


def test_paths_and_scenarios_stay_on_the_device():
    recipe = hasty("default").model_copy(update={"steps": 2, "calibrate": False, "horizon": 3})
    predictor = recipe.fit(RECORD.until(date(2018, 6, 1)), Run(device=torch.device("meta")))
    past = RECORD.windows(predictor.lookback)[-3:]
    assert [paths.is_meta for paths in predictor.main.draw(past)] == [True, True]
    heads = hasty("timemcl").fit(RECORD.until(date(2018, 6, 1)), Run(device=torch.device("meta")))
    scenarios, _ = heads.futures.network(heads.futures.inputs(past))
    assert scenarios.is_meta
