"""Drillholes that the tests of several modules start from."""

import pandas as pd

import geokrige as gk
from geokrige.mining import read_drillholes
from tests.cases import COLLARS


def one_hole(assays=((0, 10, 1),), surveys=None, **options):
    assays = pd.DataFrame([("A", *row) for row in assays]).set_axis(
        ["BHID", "From (m)", "TO", "Au", "rock"][: 1 + len(assays[0])], axis=1
    )
    if surveys is not None:
        surveys = pd.DataFrame(
            [("A", *row) for row in surveys], columns=["hole_id", "Depth", "Azimuth", "Dip"]
        )
    return read_drillholes(collars=COLLARS, surveys=surveys, assays=assays, value="au", **options)


def run_plan(plan, **options):
    summary = gk.estimate(plan, overwrite=True, **options)
    return summary, pd.read_csv(plan["output"]["csv"])
