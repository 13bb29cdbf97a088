"""A small survey with dates, two values and classes."""

import numpy as np
import pandas as pd

import geokrige as gk

MODEL = gk.Nugget(0.1) + gk.Spherical(1, 60)
DATES = ["2024-01-10", "2024-01-20", "2024-02-10", "2024-03-10"]
GRID = {"crs": 32631, "model": MODEL, "bounds": (0, 0, 100, 60), "cell_size": 10}


def survey():
    """The last date has only two samples."""
    random = np.random.default_rng(0)
    x, y = random.uniform(0, 100, 92), random.uniform(0, 60, 92)
    visit = np.arange(92) // 30
    rain = np.sin(x / 20) + visit + random.normal(0, 0.3, 92)
    soil = np.array(["clay", "loam", "sand"])[np.digitize(x + 10 * visit, [35, 70])]
    columns = {
        "date": np.array(DATES)[visit],
        "crew": 7 + visit,
        "rain": rain,
        "wind": 9 + y / 20,
        "soil": soil,
    }
    return pd.DataFrame({"x": x, "y": y, **columns})
