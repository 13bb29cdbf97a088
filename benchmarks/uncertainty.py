"""Compare the uncertainty from `transform="auto"` and `variance="calibrated"` with release 0.1 and gstat.

    python benchmarks/uncertainty.py cases CHECKOUT_OF_RELEASE_0.1 [CASE ...]
    python benchmarks/uncertainty.py small

Every fit, choice of transform and calibration is repeated in each split, without its held-out samples.
The results of the release and of gstat are cached in the system's temporary folder.
"""

from __future__ import annotations

import argparse
import hashlib
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import special

import geokrige as gk
from defaults import Answer, by_gstat, print_table, setting
from holdouts import CASES, Split, add_data_option
from jobs import Array

# The CRPS is the mean quantile score over these probabilities. The 90% interval ends at two of them.
SHARES = (np.arange(110) + 0.5) / 110
LOW, HIGH = 5, 104
RELEASE = """
import sys, numpy as np, geokrige as gk
with np.load(sys.argv[1]) as split:
    samples = gk.Samples(split["coords"], split["values"])
    found = gk.Kriging(samples, gk.fit_model(samples).model).predict(split["targets"])
np.save(sys.argv[2], [found.prediction, found.variance])
"""


class Forecast(NamedTuple):
    prediction: Array
    #: (shares, targets)
    quantiles: Array


class Scores(NamedTuple):
    crps: float
    rmse: float
    #: The share inside the 90% interval: in the lowest fifth of the predictions, in the highest, and in all.
    lowest: float
    highest: float
    overall: float


def scored(forecasts: list[Forecast], truth: Array) -> Scores:
    prediction, quantiles = (np.concatenate(parts, axis=-1) for parts in zip(*forecasts, strict=True))
    excess, order = truth - quantiles, np.argsort(prediction, kind="stable")
    inside = ((excess[LOW] >= 0) & (excess[HIGH] <= 0))[order]
    fifths = np.array_split(inside, 5)
    crps = np.mean(2 * excess * (SHARES[:, None] - (excess < 0)))
    return Scores(
        crps, np.sqrt(np.mean((prediction - truth) ** 2)), fifths[0].mean(), fifths[-1].mean(), inside.mean()
    )


def gaussian(answer: Answer) -> Forecast:
    return Forecast(
        answer.prediction, answer.prediction + np.sqrt(answer.variance) * special.ndtri(SHARES)[:, None]
    )


def by_release(split: Split, checkout: Path) -> Answer:
    parts = split.coords, split.values, split.targets
    digest = hashlib.sha256(
        b"".join(part.tobytes() for part in parts) + bytes(checkout.resolve())
    ).hexdigest()
    kept = Path(tempfile.gettempdir()) / "geokrige-release-answers" / f"{digest}.npy"
    if not kept.exists():
        kept.parent.mkdir(exist_ok=True)
        np.savez(
            given := kept.with_suffix(".npz"), coords=split.coords, values=split.values, targets=split.targets
        )
        subprocess.run([sys.executable, "-W", "ignore", "-c", RELEASE, given, kept], cwd=checkout, check=True)
    return Answer(*np.load(kept))


def forecasts(split: Split) -> tuple[Forecast, Forecast]:
    """Return one forecast with the defaults, and one with both options."""
    samples = gk.Samples(split.coords, split.values)
    chosen = gk.fit_model(samples, transform="auto")
    plain = chosen if chosen.model.transform.name == "none" else gk.fit_model(samples)
    krigings = gk.Kriging(samples, plain), gk.Kriging(samples, chosen, variance="calibrated")
    one, other = (kriging.predict(split.targets, quantiles=SHARES) for kriging in krigings)
    return tuple(
        Forecast(found.prediction, np.array(list(found.quantiles.values()))) for found in (one, other)
    )


def public_cases(arguments: argparse.Namespace) -> None:
    rows, figures = [], []
    for name in arguments.cases or CASES:
        case = CASES[name](arguments.data)
        plain, both = (scored(found, case.truth) for found in zip(*map(forecasts, case.splits), strict=True))
        release = scored(
            [gaussian(by_release(split, arguments.release)) for split in case.splits], case.truth
        )
        gstat = scored([gaussian(by_gstat(split)) for split in case.splits], case.truth)
        figures.append(
            [
                both.crps / release.crps,
                both.crps / gstat.crps,
                both.rmse / plain.rmse,
                *both[2:4],
                *plain[2:4],
            ]
        )
        crps = (f"{one.crps:.4g}" for one in (both, release, gstat))
        held = (f"{one.lowest:.2f}, {one.highest:.2f}" for one in (both, plain))
        rows.append([name, *crps, f"{figures[-1][0]:.3f}", f"{figures[-1][2]:.3f}", *held])
        print(*rows[-1], file=sys.stderr, flush=True)
    header = [
        "Case",
        "CRPS",
        "Release 0.1",
        "gstat",
        "Ratio to the release",
        "RMSE ratio",
        "Coverage",
        "Without the options",
    ]
    print_table(header, rows)
    ratios, held = np.exp(np.log(np.array(figures)[:, :3]).mean(axis=0)), np.mean(figures, axis=0)[3:]
    print("Geometric means: CRPS {:.3f} of the release's and {:.3f} of gstat's; RMSE {:.3f}.".format(*ratios))
    print(
        f"Mean coverage of the lowest and highest fifth: {held[:2].round(3)}; without the options "
        f"{held[2:].round(3)}."
    )
    print(setting())


def small_gaussian_fields(arguments: argparse.Namespace) -> None:
    """Test fields of 30 samples from three families.

    The ranges are 0.2 to 0.8 of the side, and the nuggets are up to 30%.
    """
    found, truths = [], []
    for seed in range(arguments.fields):
        random = np.random.default_rng([30, seed])
        coords, nugget, length = (
            random.uniform(0, 100, (230, 2)),
            random.choice([0, 0.1, 0.3]),
            random.uniform(20, 80),
        )
        families = gk.Exponential(1, length), gk.Spherical(1, length), gk.Matern(1, length, smoothness=1.5)
        covariance = (gk.Nugget(nugget + 1e-9) + families[seed % 3]).covariance(coords[:, None] - coords)
        values = 10 + np.linalg.cholesky(covariance) @ random.standard_normal(len(coords))
        found.append(forecasts(Split(coords[:30], values[:30], coords[30:], values[30:])))
        truths.append(values[30:])
    for name, some in zip(("Defaults", "Both options"), zip(*found, strict=True), strict=True):
        each = np.array([scored([one], truth) for one, truth in zip(some, truths, strict=True)])
        error = each[:, -1].std() / np.sqrt(len(each))
        print(
            f"{name}: 90% intervals hold {each[:, -1].mean():.3f} ± {error:.3f}. CRPS "
            f"{each[:, 0].mean():.4f}."
        )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    commands = parser.add_subparsers(required=True)
    cases, small = commands.add_parser("cases"), commands.add_parser("small")
    cases.add_argument("release", type=Path)
    cases.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(CASES)}; all by default")
    add_data_option(cases)
    cases.set_defaults(run=public_cases)
    small.add_argument("--fields", type=int, default=150)
    small.set_defaults(run=small_gaussian_fields)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", gk.GeokrigeWarning)
    arguments.run(arguments)


if __name__ == "__main__":
    main()
