import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import geokrige as gk

random = np.random.default_rng(0)
lon, lat = (
    random.uniform(-np.pi, np.pi, 300),
    np.arcsin(random.uniform(-1, 1, 300)),
)
warmth = (
    45 * np.cos(lat)
    - 18
    + 5 * np.cos(lat) * np.sin(3 * lon + 4 * lat)
    + random.normal(0, 1, 300)
)
stations = pd.DataFrame(
    {"lon": np.degrees(lon), "lat": np.degrees(lat), "temperature": warmth}
)

estimate = gk.interpolate(
    stations,
    "temperature",
    crs="EPSG:4326",
    bounds=(-180, -90, 180, 90),
    cell_size=3,
)
estimate.plot(cmap="RdYlBu_r", ax=plt.subplots(figsize=(8, 3.6))[1])
