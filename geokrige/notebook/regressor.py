"""Kriging as a scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.model_selection import KFold, cross_val_predict
from sklearn.utils import validation

from geokrige.arrays import Floats
from geokrige.core.samples import Samples
from geokrige.errors import GeokrigeError
from geokrige.fitting.model_fit import fit_model
from geokrige.io.samples_reader import read_samples
from geokrige.io.tables.coordinate_choice import choose_columns
from geokrige.kriging.kriging import Kriging
from geokrige.notices import collect_notices, notify, repeat, silenced
from geokrige.phrases import counted, quoted
from geokrige.solving.search import Search
from geokrige.solving.stack import CONSTANT_MODEL


class KrigingRegressor(RegressorMixin, BaseEstimator):
    """Kriging as a scikit-learn regressor. Use it in `cross_val_score`, `GridSearchCV` or a pipeline.

    X holds the coordinates. Any further columns are used as linear drifts. If you give `regressor`, they are
    its features instead.

    Args:
        regressor: Another regressor, such as a random forest. Its residuals are kriged, and added to its
            prediction. They are out-of-fold residuals, because a flexible model fits its training samples too
            closely.
        coordinates: The columns of X that hold x, y and perhaps z, by position or by name. Default: the
            columns with the usual names, as in `read_samples`, and otherwise the first two.
        crs: The CRS of the coordinates. Default: WGS 84 if they are named as longitude and latitude.
        model: A variogram model. Default: a model is fitted.
        kind: The family of the fitted model. Default: the best of several.
        anisotropy: Whether the fitted ranges differ by direction. Default: chosen from the data.
        trend: The degree of a polynomial trend in the coordinates: 0, 1 or 2.
        target_transform: A transform of y, such as "log" or "auto". It cannot be combined with `regressor`.
        max_samples: The number of neighbours of each target. Default: all samples.
        variance: "kriging", or "calibrated" for standard errors that are adjusted to match the errors in
            cross-validation.
        cv: The number of shuffled folds for the residuals of `regressor`, or a scikit-learn splitter.

    Attributes:
        kriging_: The `Kriging` of y, or of the residuals. Its `model` is the variogram.
        regressor_: The fitted copy of `regressor`, or None.

    Examples:
        >>> from sklearn.model_selection import KFold, cross_val_score
        >>> samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
        >>> regressor = gk.KrigingRegressor(model=gk.Nugget(25_000) + gk.Spherical(135_000, 830))
        >>> folds = KFold(5, shuffle=True, random_state=0)
        >>> bool(cross_val_score(regressor, samples.coords, samples.values, cv=folds).mean() > 0.5)
        True
    """

    def __init__(
        self,
        regressor: Any = None,
        *,
        coordinates: Sequence[int | str] | None = None,
        crs: Any = None,
        model: Any = None,
        kind: str | None = None,
        anisotropy: bool | None = None,
        trend: int = 0,
        target_transform: str | None = None,
        max_samples: int | None = None,
        variance: str = "kriging",
        cv: Any = 10,
    ) -> None:
        self.regressor, self.coordinates, self.crs, self.model = regressor, coordinates, crs, model
        self.kind, self.anisotropy, self.trend, self.target_transform = (
            kind,
            anisotropy,
            trend,
            target_transform,
        )
        self.max_samples, self.variance, self.cv = max_samples, variance, cv

    def fit(self, X: Any, y: Any) -> KrigingRegressor:
        """Fit the regressor if there is one, and then the variogram.

        Args:
            X: An array or a DataFrame, with a row for each sample.
            y: The measured values.

        Returns:
            This estimator.
        """
        if self.regressor is not None and self.target_transform is not None:
            raise GeokrigeError(
                "Residuals cannot be transformed. Use TransformedTargetRegressor for the regressor."
            )
        numbers, values = self._validated(X, y, y_numeric=True, ensure_min_features=2, ensure_min_samples=2)
        self._places = self._coordinate_columns(numbers)
        self._crs = self._crs_of(numbers)
        self.regressor_ = None
        if self.regressor is not None:
            features = self._features(X, numbers)
            folds = (
                KFold(min(self.cv, len(values)), shuffle=True, random_state=0)
                if isinstance(self.cv, int)
                else self.cv
            )
            self.regressor_ = clone(self.regressor).fit(features, values)
            values = values - cross_val_predict(self.regressor, features, values, cv=folds)
        drifts = self._drifts(numbers)
        samples = Samples(
            numbers[:, self._places], values, self._crs, covariates=drifts, name="y", nodata="none"
        )
        mean: dict[str, Any] = {"trend": self.trend, "drift": list(drifts)}
        model, transform = self.model, self.target_transform
        if model is None and np.ptp(samples.values) == 0:
            model, transform = CONSTANT_MODEL, None
        elif model is None:
            # The fit records the transform, including one that "auto" chose.
            model, transform = (
                fit_model(samples, kind=self.kind, anisotropy=self.anisotropy, transform=transform, **mean),
                None,
            )
        search = Search() if self.max_samples is None else Search(self.max_samples)
        self.kriging_ = Kriging(
            samples, model, search=search, transform=transform, variance=self.variance, **mean
        )
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """Predict at points.

        Args:
            X: The same columns as in `fit`.
            return_std: Whether the standard errors are returned too.

        Returns:
            The predictions, or the predictions and their standard errors.
        """
        validation.check_is_fitted(self, "kriging_")
        numbers = self._validated(X, reset=False)
        found = self.kriging_.predict(
            numbers[:, self._places], crs=self._crs, covariates=self._drifts(numbers) or None
        )
        prediction = found.prediction
        if self.regressor_ is not None:
            prediction = prediction + self.regressor_.predict(self._features(X, numbers))
        return (prediction, found.standard_error) if return_std else prediction

    def _validated(self, *data: Any, **rules: Any) -> Any:
        # scikit-learn 1.6 made this method a function.
        check = getattr(validation, "validate_data", None) or getattr(type(self), "_validate_data")  # noqa: B009
        return check(self, *data, dtype=np.float64, **rules)

    def _crs_of(self, numbers: Floats) -> Any:
        names = [str(name) for name in getattr(self, "feature_names_in_", ())]
        if self.crs is not None or not names:
            return self.crs
        x, y = (names[place] for place in self._places[:2])
        # Its name differs from both of theirs.
        value = f"{x} {y} row"
        table = pd.DataFrame({x: numbers[:, self._places[0]], y: numbers[:, self._places[1]], value: 0.0})
        with silenced(), collect_notices() as notices:
            crs = read_samples(table, value, x=x, y=y).source_crs
        repeat(notice for notice in notices if notice.code == "crs-inferred")
        return crs

    def _usual_columns(self, names: list[str], numbers: Floats) -> list[int]:
        with suppress(GeokrigeError):
            return list(map(names.index, choose_columns(pd.DataFrame(numbers, columns=names), self.crs)))
        notify(
            "coordinates-assumed",
            f"The names of the columns do not tell which are the coordinates, so {names[0]!r} is taken as x "
            f"and {names[1]!r} as y. If that is wrong, name them with coordinates=.",
        )
        return [0, 1]

    def _coordinate_columns(self, numbers: Floats) -> list[int]:
        names = list(getattr(self, "feature_names_in_", ()))
        if self.coordinates is None:
            return self._usual_columns(names, numbers) if names else [0, 1]
        known: dict[int | str, int] = {
            place: place for place in range(-self.n_features_in_, self.n_features_in_)
        }
        known |= {name: place for place, name in enumerate(names)}
        places = [known[one] % self.n_features_in_ for one in self.coordinates if one in known]
        if len(set(places)) != len(self.coordinates) or len(places) not in (2, 3):
            raise GeokrigeError(
                f"coordinates must name two or three columns of X, not {self.coordinates!r}. X has "
                f"{quoted(names) if names else counted(self.n_features_in_, 'column')}."
            )
        return places

    def _others(self) -> list[int]:
        return [place for place in range(self.n_features_in_) if place not in self._places]

    def _features(self, given: Any, numbers: Floats) -> Any:
        """The columns other than the coordinates, or the coordinates if there are no others."""
        columns = self._others() or self._places
        return given.iloc[:, columns] if hasattr(given, "iloc") else numbers[:, columns]

    def _drifts(self, numbers: Floats) -> dict[str, Floats]:
        return (
            {}
            if self.regressor is not None
            else {f"column_{place}": numbers[:, place] for place in self._others()}
        )
