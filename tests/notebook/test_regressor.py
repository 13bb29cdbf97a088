import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.utils.estimator_checks import parametrize_with_checks

import geokrige as gk
from tests.support import notice

MODEL = gk.Nugget(0.2) + gk.Exponential(1, 300)


# The checks fit as few as ten samples with many columns, which is too few for an automatic variogram.
@parametrize_with_checks([gk.KrigingRegressor(model=gk.Nugget(0.5) + gk.Exponential(0.5, 1))])
def test_the_checks_of_scikit_learn(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def field():
    generator = np.random.default_rng(0)
    table = pd.DataFrame(generator.uniform(0, 1000, (1200, 4)), columns=["a", "north", "east", "b"])
    noise = gk.random_field(MODEL, table[["east", "north"]].to_numpy()).ravel()
    return table, noise + 2 * np.sin(table.a / 150) + table.b / 500


def test_further_columns_are_drifts_and_a_search_finds_the_better_setting(field):
    table, values = field[0][:200], field[1][:200]
    regressor = gk.KrigingRegressor(coordinates=("east", "north"), model=MODEL)
    samples = gk.Samples(table[["east", "north"]], values, covariates=table[["a", "b"]])
    targets = field[0][200:220]
    expected = gk.Kriging(samples, MODEL, drift=["a", "b"]).predict(
        targets[["east", "north"]].to_numpy(), covariates=dict(targets[["a", "b"]])
    )
    found = regressor.fit(table, values).predict(targets, return_std=True)
    np.testing.assert_allclose(found, [expected.prediction, expected.standard_error])
    search = GridSearchCV(regressor, {"max_samples": [4, None]}, cv=KFold(3)).fit(table, values)
    assert search.best_params_ == {"max_samples": None}


def test_regression_kriging_has_honest_intervals(field):
    table, values = field
    forest = RandomForestRegressor(40, random_state=0)
    regressor = gk.KrigingRegressor(forest, coordinates=(2, 1), kind="exponential").fit(
        table[:400], values[:400]
    )
    prediction, error = regressor.predict(table[400:], return_std=True)
    assert 0.92 < np.mean(np.abs(prediction - values[400:]) < 1.96 * error) < 0.98
    alone = regressor.regressor_.predict(table[["a", "b"]][400:])
    assert np.std(prediction - values[400:]) < 0.9 * np.std(alone - values[400:])


def test_coordinates_are_found_by_their_names_and_degrees_are_projected(field):
    table, values = field[0][:100], field[1][:100]
    table = pd.DataFrame({"height": table.a, "lat": 60 + table.north / 1e5, "lon": 10 + table.east / 5e4})
    told = gk.KrigingRegressor(coordinates=("lon", "lat"), crs=4326, model=MODEL).fit(table[:80], values[:80])
    found = gk.KrigingRegressor(model=MODEL).fit(table[:80], values[:80])
    np.testing.assert_allclose(found.predict(table[80:]), told.predict(table[80:]))
    with notice("coordinates-assumed"):
        gk.KrigingRegressor(model=MODEL).fit(field[0][:100].set_axis(list("pqrs"), axis=1), values)
