"""Every pair of features, in every command, against a dense solve that shares no code with the product.

To add an option, give it an entry in `FEATURES`, and teach `Case` what it means.
"""

import itertools
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import geokrige as gk
from geokrige.io.model_file import model_from_dict
from geokrige.workflow.combinations import CONFLICTS
from geokrige.workflow.settings import flag_of
from tests.oracles.dense import SHAPES, along_axes
from tests.support import assert_mean_is

THRESHOLD, LIMITS, NEIGHBOURS, ERROR = 5.0, (2.0, 9.0), 9, 0.05
DAYS, CLASSES = ["2024-01-01", "2024-02-01"], ["clay", "peat", "sand"]
TARGETS = np.array([[20.0, 30], [55, 50], [80, 15], [35, 85]])


def azimuth_at(coords):
    return 20 + 0.9 * coords[:, 0]


FEATURES = {
    "dates": {"by": "day"},
    "columns": {"value": ["a", "b"]},
    "secondary": {"secondary": "s"},
    "classes": {"classes": True, "value": "soil"},
    "indicator": {"indicator": True},
    "azimuths": {"azimuths": azimuth_at},
    "transform": {"transform": "log"},
    "limits": {"limits": LIMITS},
    "calibrated": {"variance": "calibrated"},
    "trend": {"trend": 1},
    "error": {"error": ERROR},
    "search": {"max_samples": NEIGHBOURS, "search_ranges": 1},
}
MEANINGLESS = {frozenset([one.option, other]) for one in CONFLICTS for other in one.others}


def is_meaningless(pair):
    first, second = (FEATURES[name] for name in pair)
    keys = itertools.product(first, second)
    return set(pair) == {"classes", "columns"} or any(frozenset(two) in MEANINGLESS for two in keys)


PAIRS = list(itertools.combinations(FEATURES, 2))
# The error of a transformed value is an approximation, which has tests of its own.
COMPARED = [pair for pair in PAIRS if not is_meaningless(pair) and set(pair) != {"transform", "error"}]


def generated_table():
    """Each variable has places of its own, so that leaving out a sample hides no other."""
    random, parts = np.random.default_rng(7), []
    for (shift, day), name in itertools.product(enumerate(DAYS), "abs"):
        x, y = random.uniform(0, 100, (2, 22)).round(2)
        values = 5 + 1.6 * np.sin(x / 17 + shift) + 0.9 * np.cos(y / 23) + random.uniform(-0.4, 0.4, len(x))
        soil = {"soil": np.take(CLASSES, np.digitize(values, [4.3, 5.6]))} if name == "a" else {}
        parts.append(pd.DataFrame({"x": x, "y": y, "day": day, name: values, **soil}))
    return pd.concat(parts, ignore_index=True)


TABLE = generated_table()


def dense_solve(model, variables, target, *, angle, has_trend, error, most):
    """Cokrige the first of `variables`, each (name, coords, values). Return the mean, variance and μ'f."""
    chosen = [np.argsort(np.hypot(*(coords - target).T))[:most] for _, coords, _ in variables]
    points = np.vstack(
        [*(coords[rows] for (_, coords, _), rows in zip(variables, chosen, strict=True)), target]
    )
    values = np.concatenate([own[rows] for (_, _, own), rows in zip(variables, chosen, strict=True)])
    which = np.append(np.repeat(range(len(variables)), list(map(len, chosen))), 0)
    if hasattr(model, "variables"):
        index = np.array([model.variables.index(name) for name, _, _ in variables])[which]
        sills = model.sills[:, index][:, :, index]
    else:
        sills = [model.nugget, *(one.partial_sill for one in model.structures)]
    full = sills[0] * np.eye(len(points))
    for sill, one in zip(sills[1:], model.structures, strict=True):
        lags = along_axes(points[:, None] - points, one.ranges, one.angles if angle is None else [angle])
        full = full + sill * SHAPES[one.kind](np.linalg.norm(lags, axis=-1) / one.ranges[0], one)
    own_terms = np.column_stack([np.ones(len(points)), *(points.T if has_trend else ())])
    terms = np.hstack([own_terms * (which == at)[:, None] for at in range(len(variables))])
    noise = np.diag(np.asarray(error)[which[:-1]])
    system = np.block([[full[:-1, :-1] + noise, terms[:-1]], [terms[:-1].T, np.zeros((terms.shape[1],) * 2)]])
    right = np.append(full[:-1, -1], terms[-1])
    solution = np.linalg.solve(system, right)
    return (
        solution[: len(values)] @ values,
        full[-1, -1] - solution @ right,
        solution[len(values) :] @ terms[-1],
    )


class Case:
    def __init__(self, pair, command):
        self.pair, self.command = pair, command
        self.options = {"value": "a", "crs": "none", **FEATURES[pair[0]], **FEATURES[pair[1]]}
        self.values = [*np.atleast_1d(self.options["value"])]
        self.days = DAYS if "dates" in pair else DAYS[:1]
        self.table = TABLE[TABLE["day"].isin(self.days)]
        # With both, the product integrates over a kink with a fixed number of steps.
        self.tolerance = 1e-4 if set(pair) == {"transform", "limits"} else 1e-7
        self.has_indicators = bool({"classes", "indicator"} & set(pair))
        if "classes" not in pair and command != "simulate":
            self.options["thresholds"] = THRESHOLD
        if self.has_indicators and "secondary" in pair:
            # Each indicator has its own correlation with the secondary variable, so a model must be fitted.
            self.options |= {"kind": "exponential", "structures": 1, "anisotropy": False}
        else:
            self.options["model"] = self.model

    @cached_property
    def model(self):
        scale = 0.04 if "transform" in self.pair else 1.0
        shape, links = (
            gk.Exponential(1.5 * scale, (70, 40)),
            [[1, 0.7, 0.6], [0.7, 1.2, 0.5], [0.6, 0.5, 0.9]],
        )
        if "secondary" in self.pair or self.is_joint:
            return gk.Coregionalization(["a", "b", "s"], 0.1 * scale * np.eye(3), [(shape, links)])
        return gk.Nugget(0.1 * scale) + shape

    @property
    def is_joint(self):
        return self.command == "simulate" and "columns" in self.pair

    def run(self, **more):
        self.summary = getattr(gk, self.command)(self.table, **self.options, **more)
        return self.summary

    def bands(self):
        """The name of each band, its column and its rows."""
        for value, day in itertools.product(self.values, self.days):
            name = " ".join([*[value] * ("columns" in self.pair), *[day] * ("dates" in self.pair)])
            yield name, value, self.table[self.table["day"] == day]

    def of_band(self, name):
        return next((band for band in self.summary.get("bands", ()) if band["name"] == name), self.summary)

    def solve(self, name, value, rows, target, indicator=None):
        """`indicator` is the number of an indicator, and the function that makes it from the values."""
        others = [
            *(one for one in self.values if one != value and self.is_joint),
            *["s"] * ("secondary" in self.pair),
        ]
        forward = np.log if "transform" in self.pair and not indicator else np.asarray
        variables = [
            (one, own[["x", "y"]].to_numpy(), own[one].to_numpy())
            for one in (value, *others)
            for own in [rows.dropna(subset=one)]
        ]
        variables = [
            (one, coords, indicator[1](numbers) if indicator and one == value else forward(numbers))
            for one, coords, numbers in variables
        ]
        model = self.options.get("model")
        if model is None:
            band = self.of_band(name)
            model = model_from_dict((band["indicators"][indicator[0]] if indicator else band)["model"])
        has_error = "error" in self.pair and not indicator
        return dense_solve(
            model,
            variables,
            target,
            angle=azimuth_at(target[None])[0] if "azimuths" in self.pair else None,
            has_trend="trend" in self.pair,
            error=[ERROR * (has_error and one != "s") for one, _, _ in variables],
            most=NEIGHBOURS if "search" in self.pair else None,
        )

    def expected(self, name, value, rows, target):
        """The columns of the result at one target."""
        if "classes" in self.pair:
            indicators = (
                (at, lambda own, label=label: 1.0 * (own == label)) for at, label in enumerate(CLASSES)
            )
            shares = np.maximum([self.solve(name, value, rows, target, one)[0] for one in indicators], 0)
            return {
                f"probability_{label}": share
                for label, share in zip(CLASSES, shares / shares.sum(), strict=True)
            }
        mean, variance, lagrange = self.solve(name, value, rows, target)
        is_log, (low, high) = "transform" in self.pair, LIMITS if "limits" in self.pair else (-np.inf, np.inf)
        # The mean of the realisations has no correction for the estimated drift.
        centre = mean + lagrange * (is_log and self.command != "simulate")
        steps = np.linspace(-9, 9, 40_001)
        outcomes = np.clip((np.exp if is_log else np.asarray)(centre + np.sqrt(variance) * steps), low, high)
        found = {"prediction": np.average(outcomes, weights=stats.norm.pdf(steps))}
        if not {"calibrated", "transform", "limits"} & set(self.pair):
            found["variance"] = variance
        if "indicator" in self.pair:
            kriged = self.solve(name, value, rows, target, (0, lambda own: 1.0 * (own > THRESHOLD)))[0]
            found["exceedance_5"] = np.clip(kriged, 0, 1)
        elif "calibrated" not in self.pair:
            found["exceedance_5"] = stats.norm.sf(
                np.log(THRESHOLD) if is_log else THRESHOLD, mean, np.sqrt(variance)
            )
        return found

    def at_targets(self, band):
        return pd.DataFrame([self.expected(*band, target) for target in TARGETS])


def in_each(commands):
    # A simulation has no probabilities, so it has no option for indicator kriging.
    cases = [
        (one, pair)
        for one in commands
        for pair in COMPARED
        if (one, "indicator" in pair) != ("simulate", True)
    ]
    return pytest.mark.parametrize(("command", "pair"), cases, ids=lambda one: "+".join(np.atleast_1d(one)))


@in_each(["krige"])
def test_estimates(command, pair, tmp_path):
    case = Case(pair, command)
    case.run(at=TARGETS, output=tmp_path / "out.csv")
    found = pd.read_csv(tmp_path / "out.csv")
    for band in case.bands():
        for column, expected in case.at_targets(band).items():
            assert_allclose(
                found[f"{band[0]}_{column}".lstrip("_")], expected, rtol=case.tolerance, atol=1e-9
            )


@in_each(["validate"])
def test_left_out_samples(command, pair, tmp_path):
    case = Case(pair, command)
    case.run(output=tmp_path / "out.csv")
    found = pd.read_csv(tmp_path / "out.csv")
    column = "probability_clay" if "classes" in pair else "prediction"
    for name, value, rows in case.bands():
        for row in rows.dropna(subset=value).index[:3]:
            target = rows.loc[row, ["x", "y"]].to_numpy(dtype=float)
            (estimate,) = found.loc[(found["x"] == target[0]) & (found["y"] == target[1]), column]
            assert estimate == pytest.approx(
                case.expected(name, value, rows.drop(row), target)[column], case.tolerance, 1e-9
            )
    if "indicator" in pair:
        assert all("brier_indicator" in case.of_band(name)["thresholds"][0] for name, _, _ in case.bands())


@in_each(["simulate"])
def test_realisations(command, pair, tmp_path):
    case, count = Case(pair, command), 300
    case.run(at=TARGETS, realizations=count, output=tmp_path / "out.csv")
    found = pd.read_csv(tmp_path / "out.csv")
    for band in case.bands():
        columns = [f"{band[0]}_realization_{number + 1}".lstrip("_") for number in range(count)]
        draws, expected = found[columns].to_numpy().T, case.at_targets(band)
        if "classes" in pair:
            # A latent field and kriged indicators are different models, so they agree only roughly.
            shares = np.transpose([(draws == label).mean(axis=0) for label in CLASSES])
            assert np.abs(shares - expected.to_numpy()).mean() < 0.12
            continue
        assert_mean_is(draws, expected["prediction"].to_numpy())
        if "variance" in expected and "azimuths" not in pair:
            assert_mean_is((draws - expected["prediction"].to_numpy()) ** 2, expected["variance"].to_numpy())


@pytest.mark.parametrize("pair", list(filter(is_meaningless, PAIRS)), ids="+".join)
def test_a_pair_without_meaning_is_refused(pair, tmp_path):
    options = {"value": "a", **FEATURES[pair[1]], **FEATURES[pair[0]]}
    with pytest.raises(gk.GeokrigeError, match="classes=True"):
        gk.krige(TABLE, output=tmp_path / "out.tif", **options)


def test_the_manual_lists_the_pairs_without_meaning():
    page = (Path(__file__).parent.parent / "docs/several-variables.md").read_text(encoding="utf-8")
    for option, others, reason in CONFLICTS:
        assert (
            f"| `{flag_of(option)}` | {', '.join(f'`{flag_of(one)}`' for one in others)} | {reason} |" in page
        )
