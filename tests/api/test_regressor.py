import numpy as np
import pandas as pd
import pytest
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, ShuffleSplit, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.tree import DecisionTreeRegressor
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


@pytest.mark.parametrize(
    "inner",
    [RandomForestRegressor(15, random_state=0), DecisionTreeRegressor(random_state=0), LinearRegression()],
    ids=["forest", "tree", "linear"],
)
def test_the_standard_error_is_honest_at_beside_and_between_the_samples(inner):
    generator = np.random.default_rng(1)
    places = generator.uniform(0, 1000, (900, 2))
    places = np.vstack([places[:300], places[:300] + generator.normal(0, 1, (300, 2)), places[300:]])
    feature = gk.random_field(gk.Gaussian(1, 200), places, seed=1)[0]
    values = 2 * np.sin(1.5 * feature) + gk.random_field(gk.Exponential(1, 300), places, seed=2)[0]
    table = np.column_stack([places, feature])
    regressor = gk.KrigingRegressor(inner, kind="exponential", anisotropy=False).fit(
        table[:300], values[:300]
    )
    prediction, error = regressor.predict(table, return_std=True)
    np.testing.assert_allclose(prediction[:300], values[:300], atol=1e-6)
    is_inside = np.abs(prediction - values) < 1.96 * error
    assert is_inside[300:600].mean() > 0.92
    assert 0.92 < is_inside[600:].mean() < 0.99


@pytest.fixture(scope="module")
def soils(field):
    table = field[0][["east", "north"]][:200].assign(soil=np.resize(["clay", "sand", "peat"], 200))
    return table, field[1][:200] + 20 * (table.soil == "peat") + 10 * (table.soil == "sand")


ENCODED = make_pipeline(make_column_transformer((OneHotEncoder(), ["soil"])), LinearRegression())


@pytest.mark.parametrize("kind", [object, "category"])
@pytest.mark.parametrize("inner", [None, ENCODED, DecisionTreeRegressor()], ids=["drift", "encoder", "tree"])
def test_text_columns_are_classes(soils, inner, kind):
    table, values = soils[0].astype({"soil": kind}), soils[1]
    regressor = gk.KrigingRegressor(inner, model=MODEL).fit(table, values)
    targets = pd.DataFrame({"east": 500, "north": 500, "soil": ["clay", "sand", "peat"]})
    np.testing.assert_allclose(np.diff(regressor.predict(targets.astype({"soil": kind}))), 10, atol=1)


def test_rows_with_text_need_no_data_frame(soils):
    table, values = soils
    regressor = gk.KrigingRegressor(LinearRegression(), model=MODEL)
    expected = regressor.fit(table, values).predict(table.assign(east=1.0))
    found = regressor.fit(table.to_numpy().tolist(), values).predict(table.assign(east=1.0).to_numpy())
    np.testing.assert_allclose(found, expected)


def test_features_may_have_gaps_but_coordinates_may_not(field):
    table, values = field[0][:100].copy(), field[1][:100]
    table.loc[::7, "a"] = np.nan
    regressor = gk.KrigingRegressor(HistGradientBoostingRegressor(max_iter=3), model=MODEL, cv=3)
    np.testing.assert_allclose(regressor.fit(table, values).predict(table), values, atol=1e-6)
    with pytest.raises(ValueError, match="NaN"):
        regressor.predict(table.assign(east=np.nan))


@pytest.mark.parametrize("cv", [4, GroupKFold(4)])
def test_the_folds_keep_groups_together(field, cv):
    table, values = field[0][:100], field[1][:100]
    groups = table.east // 125
    regressor = gk.KrigingRegressor(LinearRegression(), model=MODEL, cv=cv).fit(table, values, groups=groups)
    others = cross_val_predict(LinearRegression(), table[["a", "b"]], values, groups=groups, cv=GroupKFold(4))
    np.testing.assert_allclose(
        regressor.kriging_.predict(table[["east", "north"]].to_numpy()).prediction, values - others
    )
    with pytest.raises(gk.GeokrigeError, match="exactly once"):
        regressor.set_params(cv=ShuffleSplit(3, random_state=0)).fit(table, values)


def test_rows_that_share_a_place_keep_their_scatter_in_the_standard_error(field):
    generator = np.random.default_rng(0)
    places = np.repeat(field[0][["east", "north"]].to_numpy()[:100], 5, axis=0)
    table = np.column_stack([places, generator.normal(size=500)])
    values = gk.random_field(MODEL, places)[0] + table[:, 2] + generator.normal(0, 0.5, 500)
    prediction, error = (
        gk.KrigingRegressor(LinearRegression(), model=MODEL).fit(table, values).predict(table, True)
    )
    np.testing.assert_allclose(error, 0.5 * np.sqrt(1 + 1 / 5), rtol=0.1)
    assert np.mean(np.abs(prediction - values) < 1.96 * error) > 0.93
