"""The mean of regression kriging, from copies of a regressor that each leave out one fold."""

from __future__ import annotations

from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GroupKFold, KFold, check_cv
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder

from geokrige.api.kriging import Kriging
from geokrige.base.arrays import Floats, Indices
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import silenced
from geokrige.data.samples import Samples
from geokrige.model.covariance.model import Model
from geokrige.solvers.search import Search

# The copies differ little, so their weights need not come from all samples.
_NEIGHBOURS = 32


class FoldRegressors:
    """Each sample's residual comes from the copy that did not see it.

    A prediction must add that residual to the same copy. A regressor that saw the sample already holds a part
    of the residual, which would then count twice. So the weight of a copy at a target is the sum of the
    kriging weights of its fold. The result then matches the samples.
    """

    def __init__(self, regressor: Any, features: Any, values: Floats, cv: Any, groups: Any) -> None:
        self.of_all = _fitted_to_any_columns(regressor, features, values)
        self._copies, self._tested, self.residuals = [], [], np.empty(len(values))
        for train, test in _splits(cv, features, values, groups):
            copy = clone(self.of_all).fit(_rows(features, train), values[train])
            self.residuals[test] = values[test] - np.ravel(copy.predict(_rows(features, test)))
            self._copies.append(copy)
            self._tested.append(test)

    def locate(self, coords: Floats, crs: Any, model: Model) -> None:
        """Prepare the weights of the copies, from the samples' places and the model of the residuals."""
        rows, trend = np.arange(len(coords)), max(model.drift_degree, 0)
        # The kriging of the residuals has given the same notices.
        with silenced():
            folds = [Samples(coords, 1.0 * np.isin(rows, test), crs, nodata="none") for test in self._tested]
            self._weights = [Kriging(fold, model, search=Search(_NEIGHBOURS), trend=trend) for fold in folds]

    def predict(self, features: Any, coords: Floats, crs: Any) -> Floats:
        total = np.zeros(len(coords))
        for copy, kriging in zip(self._copies, self._weights, strict=True):
            with silenced():
                weights = kriging.predict(coords, crs=crs).prediction
            total += weights * np.ravel(copy.predict(features))
        return total


def text_columns(table: Any) -> list[int]:
    """The positions of the columns that hold text or categories."""
    kinds = [pd.api.types.infer_dtype(column.dropna()) for _, column in pd.DataFrame(table).items()]
    return [place for place, kind in enumerate(kinds) if kind in ("string", "categorical")]


def _fitted_to_any_columns(regressor: Any, features: Any, values: Floats) -> Any:
    try:
        return clone(regressor).fit(features, values)
    except ValueError:
        # A pipeline has its own preparation of the columns.
        if isinstance(regressor, Pipeline) or not (text := text_columns(features)):
            raise
    # A rare class may be missing from the samples that a copy sees.
    encoder = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    columns = make_column_transformer((encoder, text), remainder="passthrough")
    return make_pipeline(columns, clone(regressor)).fit(features, values)


def _splits(cv: Any, features: Any, values: Floats, groups: Any) -> list[tuple[Indices, Indices]]:
    if isinstance(cv, Integral) and groups is not None:
        cv = GroupKFold(min(int(cv), len(np.unique(groups))))
    elif isinstance(cv, Integral):
        cv = KFold(min(int(cv), len(values)), shuffle=True, random_state=0)
    splits = list(check_cv(cv).split(features, values, groups))
    if not np.array_equal(np.sort(np.concatenate([test for _, test in splits])), np.arange(len(values))):
        raise GeokrigeError("cv must test each sample exactly once. Give a number, KFold or GroupKFold.")
    return splits


def _rows(features: Any, rows: Indices) -> Any:
    return features.iloc[rows] if isinstance(features, pd.DataFrame) else features[rows]
