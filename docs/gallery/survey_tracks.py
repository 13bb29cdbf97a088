import matplotlib.pyplot as plt
import numpy as np

import geokrige as gk

along, line = (
    axis.ravel()
    for axis in np.meshgrid(
        np.arange(0, 2000, 12.0), np.arange(0, 1500, 250.0)
    )
)
places = np.column_stack([along, line + 40 * np.sin(along / 200 + line)])
seabed = gk.Nugget(0.02) + gk.Matern(9, 1200, smoothness=1.5)
samples = gk.Samples(
    places, gk.random_field(seabed, places, mean=20)[0], name="depth"
)

estimate = gk.interpolate(samples, cell_size=10, kind="matern", structures=1)
_, (left, right) = plt.subplots(1, 2, figsize=(9, 3))
estimate.plot(ax=left, cmap="Blues")
estimate.plot("standard_error", ax=right, samples=False)
