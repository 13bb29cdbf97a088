"""Kriging as a scikit-learn estimator."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import validation

from geokrige.api.fit import fit_model
from geokrige.api.fold_regressors import FoldRegressors, text_columns
from geokrige.api.kriging import Kriging
from geokrige.base.arrays import Floats
from geokrige.base.errors import GeokrigeError
from geokrige.base.notices import collect_notices, notify, repeat, silenced
from geokrige.base.phrases import counted, quoted
from geokrige.data.samples import Samples
from geokrige.io.samples_reader import read_samples
from geokrige.io.tables.coordinate_choice import choose_columns
from geokrige.kriging.estimator import CONSTANT_MODEL
from geokrige.solvers.search import Search


class KrigingRegressor(RegressorMixin, BaseEstimator):
    """Kriging as a scikit-learn regressor. Use it in `cross_val_score`, `GridSearchCV` or a pipeline.

    X holds the coordinates. Any further columns are used as drifts, and a DataFrame's columns of text are
    classes. If you give `regressor`, they are its features instead, and may hold whatever it accepts.

    Args:
        regressor: Another regressor, such as a random forest. Its residuals are kriged, and added to its
            prediction. A flexible model fits its training samples too closely. So one copy is fitted for each
            fold, and each sample is used together with the copy that did not see it. If the regressor refuses
            columns of text, they are one-hot encoded.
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
        cv: The number of shuffled folds for the residuals of `regressor`, or a scikit-learn splitter that
            tests each sample once.

    Attributes:
        kriging_: The `Kriging` of y, or of the residuals. Its `model` is the variogram.
        regressor_: A copy of `regressor` that is fitted to all samples, or None.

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

    def fit(self, X: Any, y: Any, groups: Any = None) -> KrigingRegressor:
        """Fit the regressor if there is one, and then the variogram.

        Args:
            X: An array or a DataFrame, with a row for each sample.
            y: The measured values.
            groups: A label for each sample. The folds of `regressor` keep each group together.

        Returns:
            This estimator.
        """
        if self.regressor is not None and self.target_transform is not None:
            raise GeokrigeError(
                "Residuals cannot be transformed. Use TransformedTargetRegressor for the regressor."
            )
        table = self._table(X, reset=True)
        values = validation.check_X_y(np.zeros((len(table), 1)), y, y_numeric=True, estimator=self)[1]
        self._places = self._coordinate_columns(table)
        coords = self._coords(table)
        self._crs = self._crs_of(coords)
        self.regressor_, self._scatter = None, 0.0
        if self.regressor is not None:
            self._folds = FoldRegressors(self.regressor, self._features(table), values, self.cv, groups)
            self.regressor_, values = self._folds.of_all, self._folds.residuals
            self._scatter = _variance_within_places(coords, values)
        drifts = self._drifts(table)
        samples = Samples(
            coords, values, self._crs, error=self._scatter, covariates=drifts, name="y", nodata="none"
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
        if self.regressor is not None:
            self._folds.locate(coords, self._crs, self.kriging_.model)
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
        table = self._table(X, reset=False)
        coords = self._coords(table)
        found = self.kriging_.predict(coords, crs=self._crs, covariates=self._drifts(table) or None)
        prediction = found.prediction
        if self.regressor_ is not None:
            prediction = prediction + self._folds.predict(self._features(table), coords, self._crs)
        return (prediction, np.sqrt(found.variance + self._scatter)) if return_std else prediction

    def _table(self, X: Any, *, reset: bool) -> Any:
        """Check the shape and the names of X, and return it as a DataFrame or an array."""
        is_frame = isinstance(X, pd.DataFrame)
        # scikit-learn 1.6 made this method a function, and renamed its argument.
        is_new = hasattr(validation, "validate_data")
        check = validation.validate_data if is_new else getattr(type(self), "_validate_data")  # noqa: B009
        least = {"ensure_min_features": 2, "ensure_min_samples": 2} if reset else {}
        if (self.regressor is None and not is_frame) or sparse.issparse(X):
            return check(self, X, reset=reset, dtype=np.float64, **least)
        # NumPy would turn the numbers in a list into text, if the list also holds text.
        table = X if is_frame or isinstance(X, np.ndarray) else pd.DataFrame(X).to_numpy()
        validation.check_array(np.broadcast_to(0.0, table.shape), estimator=self, **least)
        unchecked = {"skip_check_array": True} if is_new else {"cast_to_ndarray": False}
        check(self, X, reset=reset, **unchecked)
        return table

    def _coords(self, table: Any) -> Floats:
        return _numbers(_columns(table, self._places))

    def _crs_of(self, coords: Floats) -> Any:
        names = [str(name) for name in getattr(self, "feature_names_in_", ())]
        if self.crs is not None or not names:
            return self.crs
        x, y = (names[place] for place in self._places[:2])
        # Its name differs from both of theirs.
        value = f"{x} {y} row"
        table = pd.DataFrame({x: coords[:, 0], y: coords[:, 1], value: 0.0})
        with silenced(), collect_notices() as notices:
            crs = read_samples(table, value, x=x, y=y).source_crs
        repeat(notice for notice in notices if notice.code == "crs-inferred")
        return crs

    def _usual_columns(self, names: list[str], table: Any) -> list[int]:
        with suppress(GeokrigeError):
            return list(map(names.index, choose_columns(pd.DataFrame(table, columns=names), self.crs)))
        notify(
            "coordinates-assumed",
            f"The names of the columns do not tell which are the coordinates, so {names[0]!r} is taken as x "
            f"and {names[1]!r} as y. If that is wrong, name them with coordinates=.",
        )
        return [0, 1]

    def _coordinate_columns(self, table: Any) -> list[int]:
        names = list(getattr(self, "feature_names_in_", ()))
        if self.coordinates is None:
            return self._usual_columns(names, table) if names else [0, 1]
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

    def _features(self, table: Any) -> Any:
        """The columns other than the coordinates, or the coordinates if there are no others."""
        return _columns(table, self._others() or self._places)

    def _drifts(self, table: Any) -> dict[str, Any]:
        if self.regressor is not None:
            return {}
        text = text_columns(table) if isinstance(table, pd.DataFrame) else []
        return {
            f"column_{place}": table.iloc[:, place]
            if place in text
            else _numbers(_columns(table, [place]))[:, 0]
            for place in self._others()
        }


def _columns(table: Any, places: list[int]) -> Any:
    return table.iloc[:, places] if isinstance(table, pd.DataFrame) else table[:, places]


def _numbers(columns: Any) -> Floats:
    return validation.check_array(columns, dtype=np.float64, input_name="X")


def _variance_within_places(coords: Floats, residuals: Floats) -> float:
    """The variance among the residuals of rows that share a place. No map can predict this part."""
    places, place, counts = np.unique(coords, axis=0, return_inverse=True, return_counts=True)
    means = np.bincount(place.ravel(), residuals) / counts
    return float(np.sum((residuals - means[place.ravel()]) ** 2) / max(len(coords) - len(places), 1))
