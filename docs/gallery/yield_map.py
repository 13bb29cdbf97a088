import numpy as np
import pandas as pd

import geokrige as gk

x, y = (
    axis.ravel()
    for axis in np.meshgrid(np.arange(0, 400, 5.0), np.arange(0, 240, 12.0))
)
passes = pd.DataFrame({"x": 500_000 + x, "y": 5_800_000 + y})[x > y / 2]
field = gk.Nugget(0.6) + gk.Spherical(1.2, 150)
passes["yield"] = gk.random_field(field, passes.to_numpy(), mean=8)[0]

estimate = gk.interpolate(
    passes,
    "yield",
    crs="EPSG:32631",
    mask="hull",
    cell_size=2,
    kind="spherical",
)
estimate.plot(samples=False, cmap="YlGn")
