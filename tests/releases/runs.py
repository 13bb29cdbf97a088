"""Small runs of every feature, and everything that each one returns and writes.

To record a release, put its checkout on PYTHONPATH and run this file. So it uses only public names, and
imports nothing from the tests. A recorded case must never change, but you may add cases.
"""

import gzip
import json
import tempfile
import warnings
from functools import cache, partial
from itertools import combinations
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
import xarray as xr

import geokrige as gk

HERE = Path(__file__).parent
PLANE = "EPSG:32631"
CORNER = np.array([500_000.0, 5_000_000.0])
#: Longer arrays are recorded at about this many evenly spaced places.
MOST_VALUES = 40
#: The texts under these keys change with the version of geokrige or PROJ.
OF_A_VERSION = ("geokrige", "crs_wkt", "spatial_ref")

KRIGE = {"raster", "table", "validate"}
ESTIMATE = KRIGE | {"interpolate", "Kriging"}
SIMULATE = {"simulate", "simulate table", "Kriging.simulate"}

#: The options of each feature, and the routes that take them. `Job` builds the inputs that True stands for.
FEATURES = {
    "dates": ({"by": "date"}, KRIGE | {"netcdf"}),
    "columns": ({"value": ["zinc", "lead"]}, KRIGE | {"netcdf"}),
    "cokriging": ({"secondary": "lead"}, ESTIMATE),
    "classes": ({"value": "soil", "classes": True}, KRIGE | {"netcdf"}),
    "indicators": ({"indicator": True, "thresholds": [4.5, 5.5]}, KRIGE | {"interpolate"}),
    "azimuths": ({"azimuths": True, "max_samples": 12}, ESTIMATE),
    "simulation": ({"realizations": 2, "seed": 7}, SIMULATE | {"simulate netcdf"}),
    "gradients": ({"gradients": True}, {"Kriging"}),
    "calibration": ({"variance": "calibrated"}, ESTIMATE),
    "transform": ({"transform": "log"}, ESTIMATE),
    "sphere": ({"to_crs": "sphere"}, ESTIMATE),
    "fast": ({"count": 520, "max_samples": None}, {"raster", "validate"}),
}
#: The last four features combine with those before them. To save time, a pair takes only these routes.
PAIRED = {
    "calibration": {"table", "validate"},
    "transform": {"raster", "simulate"},
    "sphere": {"raster", "simulate"},
    "fast": {"raster", "simulate"},
}
#: Release 0.2 refused these pairs, and all pairs of the features that are not in PAIRED.
REFUSED = [
    {"classes", "calibration"},
    {"classes", "transform"},
    {"simulation", "calibration"},
    {"azimuths", "sphere"},
    {"gradients", "transform"},
    {"gradients", "sphere"},
]
MOVING = {"max_samples": 8}
FITTED = {"model": None, "count": 80}
ONE_FAMILY = FITTED | {"kind": "exponential", "structures": 1, "anisotropy": False}
OTHERS = {
    "plain": ({}, ESTIMATE | {"netcdf", "fill", "weights"}),
    "untidy": ({"untidy": True}, {"table", "validate"}),
    "known mean": ({"mean": 5.0}, {"raster", "simulate table"}),
    "trend": ({"trend": 2}, {"interpolate", "validate", "weights"}),
    "drift": ({"drift": True}, {"raster", "Kriging", "simulate"}),
    "drift of classes": ({"drift": "soil"}, {"table"}),
    "prior": ({"drift": True, "prior": gk.Prior([4.0, 0.5], [[1, 0.1], [0.1, 0.5]])}, {"table", "Kriging"}),
    "limits": ({"limits": (4.2, 5.8)}, {"raster", "validate", "simulate table", "fill"}),
    "measurement error": ({"error": "noise"}, {"Kriging", "Kriging.simulate"}),
    "box-cox": ({"transform": "boxcox", "boxcox_power": 0.5}, {"interpolate"}),
    "normal scores": ({"transform": "normal-score"}, {"table", "Kriging.simulate"}),
    "layers": (
        {"standard_error": True, "quantiles": [0.1, 0.5], "thresholds": [5], "observation_error": 0.2},
        {"raster", "table", "netcdf"},
    ),
    "layers of logarithms": ({"transform": "log", "quantiles": [0.9], "thresholds": [5]}, {"interpolate"}),
    "points": ({"support": "point"}, {"interpolate"}),
    "hull": ({"mask": "hull", "max_distance": 110}, {"raster"}),
    "blocks": ({"block_size": (90, 60), "discretize": (3, 2)}, {"table"}),
    "polygons": ({"at": True}, {"table", "simulate table"}),
    "3D blocks": ({"z": "depth", "block_size": (90, 60, 20)}, {"table"}),
    "3D slice": ({"z": "depth", "elevation": 40}, {"interpolate"}),
    "nearest": (MOVING, {"Kriging", "Kriging.simulate", "weights"}),
    "sectors": (MOVING | {"sectors": 4, "search_ranges": (2, 1), "search_angles": 70}, {"interpolate"}),
    "radius": (MOVING | {"radius": 260, "min_samples": 3}, {"raster", "validate"}),
    "groups": (MOVING | {"group": "crew", "max_per_group": 3, "min_groups": 2}, {"table"}),
    "moving cokriging": (MOVING | {"secondary": "lead"}, {"Kriging"}),
    "moving dates": (MOVING | {"by": "date"}, {"table"}),
    "moving classes": (MOVING | {"value": "soil", "classes": True}, {"table"}),
    "no sill": ({"model": gk.Nugget(0.1) + gk.Power(1, 500, exponent=1.3)}, {"Kriging"}),
    "k-fold": ({"scheme": "k-fold", "folds": 4, "seed": 3}, {"validate"}),
    "spatial folds": ({"scheme": "spatial-blocks", "folds": 3, "fold_size": 300}, {"validate"}),
    "group folds": ({"scheme": "groups", "group": "crew"}, {"validate"}),
    "unconditional": ({"conditional": False, "mean": 5.0, "seed": 7}, {"Kriging.simulate"}),
    "labels": ({"by": "crew"}, {"netcdf"}),
    "fitted": (FITTED, {"raster"}),
    "fitted family": (ONE_FAMILY, {"fit"}),
    "fitted shared shape": (ONE_FAMILY | {"by": "date"}, {"raster"}),
    "fitted jointly": (ONE_FAMILY | {"secondary": "lead"}, {"raster"}),
    "fitted classes": (ONE_FAMILY | {"value": "soil", "classes": True}, {"raster"}),
}


def _cases():
    """The route and the options of each run, by name."""
    found = FEATURES | OTHERS
    for first, second in combinations(FEATURES, 2):
        if second in PAIRED and {first, second} not in REFUSED:
            options, routes = FEATURES[first]
            # Only `Kriging` takes gradients.
            found[f"{first} and {second}"] = options | FEATURES[second][0], routes & PAIRED[second] or routes
    return {
        f"{name}: {route}": (route, options)
        for name, (options, routes) in found.items()
        for route in sorted(routes)
    }


CASES = _cases()


def _surface(u, v):
    return np.sin(5 * u + 1) * np.cos(4 * v) + 0.6 * np.sin(9 * u * v)


@cache
def _table(count, seed):
    """Places in the unit square, at random so that no two distances tie."""
    # NumPy promises that only this generator gives the same numbers in every version.
    random = np.random.RandomState(seed)
    u, v, w = random.uniform(0.02, 0.98, (3, count))
    first, second, third = random.normal(size=(3, count))
    columns = {
        "u": u,
        "v": v,
        "depth": 100 * w,
        "zinc": 5 + _surface(u, v) + (0.1 + 0.6 * u) * first,
        "lead": 8 + 0.8 * _surface(u, v) + 0.2 * first + 0.3 * second,
        "noise": 0.05 + 0.2 * w,
        "soil": np.array(["clay", "loam", "sand"])[np.digitize(_surface(u, v) + 0.2 * third, [-0.2, 0.5])],
        "crew": np.array(["east", "north", "south", "west"])[np.arange(count) % 4],
    }
    return pd.DataFrame(columns).round(6)


class Job:
    """The inputs of one run."""

    def __init__(self, folder, options):
        self.folder, options = folder, {"value": "zinc", "max_samples": "all"} | options
        self.on_sphere = options.get("to_crs") == "sphere"
        self.crs = "EPSG:4326" if self.on_sphere else PLANE
        self.corner, self.side = (np.array([10.0, 40.0]), 12) if self.on_sphere else (CORNER, 1200)
        bounds = *self.corner, *(self.corner + self.side * np.array([1, 0.75]))
        self.grid = gk.Grid.from_bounds(*bounds, cell_size=self.side / 4, crs=self.crs)
        table = self._placed(_table(options.pop("count", 36), 1))
        if options.get("by") == "date":
            # The second date lacks some stations.
            later = table.assign(zinc=table.lead - 2, date="2024-02-29")[3:]
            table = pd.concat([table.assign(date="2024-01-31"), later], ignore_index=True)
        if "secondary" in options:
            table.loc[::6, "zinc"] = np.nan
        if "limits" in options:
            table["zinc"] = table.zinc.clip(*options["limits"])
        if options.pop("untidy", False):
            # Two samples share their places with others, one is far too high, and one has no value.
            table = pd.concat([table, table[:2].assign(zinc=[4.5, 5.5])], ignore_index=True)
            table.loc[[5, 9], "zinc"] = 90, np.nan
        self.targets = self._placed(_table(5, 2))[["x", "y", "depth", "soil"]]
        if options.pop("at", None):
            corners = self.targets[["x", "y"]].to_numpy()
            shapes = [shapely.Polygon(corners[:3]), shapely.box(*corners[3], *(corners[3] + [130, 70]))]
            self.targets = gpd.GeoDataFrame({"field": ["a", "b"]}, geometry=shapes, crs=PLANE)
        if options.get("drift") is True:
            options["drift"] = self.raster("height.tif", lambda u, v: 1 + u * u + np.sin(3 * v))
        if options.get("azimuths"):
            options["azimuths"] = self.raster("azimuths.tif", lambda u, v: 20 + 70 * u + 30 * v)
        if options.get("gradients"):
            slopes = np.array([[2, -1], [0.5, 1], [-1, -2], [0, 1.5], [1, 1]]) / 1000
            options["gradients"] = gk.Gradients(self.targets[["x", "y"]].to_numpy() + 45, slopes, crs=PLANE)
        self.options = {"source": table, "x": "x", "y": "y", "crs": self.crs, "model": self._model(options)}
        self.options |= options

    def _placed(self, table):
        x, y = (self.corner + self.side * table[["u", "v"]].to_numpy()).T
        return table.drop(columns=["u", "v"]).assign(x=x, y=y)

    def _model(self, options):
        sill = 0.04 if options.get("transform") == "log" else 1.0
        if self.on_sphere:
            structure = partial(gk.Exponential, ranges=600_000)
        elif "z" in options:
            structure = partial(gk.Spherical, ranges=(700, 450, 150), angles=(30, 10, 20))
        else:
            family = gk.Cubic if "gradients" in options else gk.Spherical
            structure = partial(family, ranges=(700, 450), angles=(30,))
        if "secondary" not in options:
            return gk.Nugget(0.15 * sill) + structure(0.85 * sill)
        nugget, sills = sill * np.array([[[0.15, 0.05], [0.05, 0.1]], [[0.85, 0.6], [0.6, 0.7]]])
        return gk.Coregionalization(["zinc", "lead"], nugget, [(structure(1), sills)])

    def raster(self, name, function):
        """An input raster, in a folder apart from the outputs."""
        v, u = (np.mgrid[13:-1:-1, :14] - 0.5) / 12
        transform = rasterio.Affine(100, 0, CORNER[0] - 100, 0, -100, CORNER[1] + 1300)
        path = self.folder / "in" / name
        path.parent.mkdir(exist_ok=True)
        with rasterio.open(path, "w", "GTiff", 14, 14, 1, PLANE, transform, "float64", np.nan) as raster:
            raster.write(function(u, v).round(6), 1)
        return path

    def only(self, *names):
        return {name: self.options[name] for name in names if name in self.options}

    def kriging(self):
        read = partial(gk.read_samples, **self.only("source", "x", "y", "crs", "to_crs", "error"))
        options = self.only("model", "mean", "trend", "drift", "prior", "transform", "limits", "variance")
        options |= self.only("gradients", "azimuths")
        if "secondary" in self.options:
            options["secondary"] = [read(value="lead")]
        return gk.Kriging(
            read(value="zinc"), search=gk.Search(self.options["max_samples"] or "auto"), **options
        )


def _to_raster(function, name, job):
    return function(output=job.folder / name, like=job.grid, dtype="float64", **job.options), {}


def _to_table(function, job):
    return function(output=job.folder / "out.csv", at=job.targets, **job.options), {}


def _of_estimate(estimate):
    layers = {name: getattr(estimate, name) for name in ("prediction", "variance", "status")}
    layers |= {f"quantile {share}": values for share, values in estimate.quantiles.items()}
    return layers | {f"above {level}": values for level, values in estimate.exceedance.items()}


def _details(notices):
    return [{"code": one.code, "level": one.level} for one in notices]


def _interpolate(job):
    estimate = gk.interpolate(like=job.grid, **job.options)
    return {"notice_details": _details(estimate.notices)}, _of_estimate(estimate)


def _kriging(job):
    kriging = job.kriging()
    estimate, validation = kriging.predict(job.grid), gk.cross_validate(kriging)
    summary = {
        "settings": kriging.settings,
        "scores": validation.scores,
        "baselines": validation.baselines,
        "notice_details": _details([*kriging.notices, *estimate.notices, *validation.notices]),
    }
    left_out = {f"left out {name}": getattr(validation, name) for name in ("prediction", "variance")}
    return summary, _of_estimate(estimate) | left_out


def _draws(job):
    return {}, {"draws": job.kriging().simulate(job.grid, **job.only("realizations", "seed", "conditional"))}


def _weights(job):
    kriging, targets = job.kriging(), job.targets[["x", "y"]].to_numpy()
    weights = kriging.weights(targets)
    layers = {"weighted values": (weights.weights * kriging.samples.values[weights.neighbours]).sum(axis=1)}
    layers["multipliers"] = weights.multipliers
    if job.options["max_samples"] != "all":
        return {}, layers
    posterior = kriging.posterior(targets)
    layers |= {"mean": posterior.mean, "covariance": posterior.covariance}
    return {"log_likelihood": kriging.log_likelihood()}, layers


def _fill(job):
    def holed(u, v):
        noise = np.random.RandomState(3).normal(0, 0.2, u.shape)
        values = np.clip(5 + _surface(u, v) + noise, *job.options.get("limits", (0, 10)))
        return np.where(np.hypot(u - 0.4, v - 0.55) < 0.17, np.nan, values)

    return gk.fill(job.raster("holed.tif", holed), job.folder / "out.tif", **job.only("model", "limits")), {}


def _fit(job):
    options = job.only("source", "value", "x", "y", "crs", "kind", "structures", "anisotropy")
    return gk.fit(output=job.folder / "out.json", **options), {}


#: Each route returns a summary and named arrays, and may write files.
ROUTES = {
    "raster": partial(_to_raster, gk.krige, "out.tif"),
    "netcdf": partial(_to_raster, gk.krige, "out.nc"),
    "table": partial(_to_table, gk.krige),
    "simulate": partial(_to_raster, gk.simulate, "out.tif"),
    "simulate netcdf": partial(_to_raster, gk.simulate, "out.nc"),
    "simulate table": partial(_to_table, gk.simulate),
    "validate": lambda job: (gk.validate(output=job.folder / "out.csv", **job.options), {}),
    "interpolate": _interpolate,
    "Kriging": _kriging,
    "Kriging.simulate": _draws,
    "weights": _weights,
    "fill": _fill,
    "fit": _fit,
}


def _tags(tags):
    parsed = ("GEOKRIGE_SETTINGS", "STATISTICS_")
    return {name: json.loads(text) if name.startswith(parsed) else text for name, text in tags.items()}


def contents(path):
    """The layout of a file, and its arrays by name. No reader of geokrige is used."""
    if path.suffix == ".csv":
        table = pd.read_csv(path)
        return {"columns": list(table)}, {name: table[name].to_numpy() for name in table}
    if path.suffix == ".nc":
        with xr.open_dataset(path, decode_cf=False) as data:
            variables = {
                name: {"dimensions": one.dims, "dtype": one.dtype.name, "attributes": one.attrs}
                for name, one in data.variables.items()
            }
            layout = {"sizes": dict(data.sizes), "attributes": _tags(data.attrs), "variables": variables}
            return layout, {name: one.to_numpy() for name, one in data.variables.items()}
    if path.suffix == ".tif":
        with rasterio.open(path) as raster:
            layout = {name: getattr(raster, name) for name in ("descriptions", "dtypes", "nodata", "shape")}
            layout |= {"epsg": raster.crs.to_epsg(), "transform": raster.transform[:6]}
            layout |= {"tags": _tags(raster.tags())}
            layout |= {f"tags of band {band}": _tags(raster.tags(band)) for band in raster.indexes}
            if raster.colorinterp[0].name == "palette":
                layout["colours"] = [raster.colormap(1)[code] for code in range(4)]
            return layout, {f"band {band}": raster.read(band) for band in raster.indexes}
    if path.suffix == ".json":
        return {"model": json.loads(path.read_text(encoding="utf-8"))}, {}
    return {"words": path.read_text(encoding="utf-8").split()}, {}


def _plain(value, folder):
    """The value as JSON holds it, without what differs between any two runs or releases."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {
            key: "" if key in OF_A_VERSION and isinstance(one, str) else _plain(one, folder)
            for key, one in value.items()
        }
    if isinstance(value, list | tuple):
        return [_plain(one, folder) for one in value]
    if isinstance(value, str):
        return value.replace(str(folder), ".").replace("\\", "/").replace(f"geokrige {gk.__version__}", "")
    return float(f"{value:.13g}") if isinstance(value, float) else value


def observe(name, **changes):
    """Run a case, and return its summary, the layout of its files and its arrays."""
    route, options = CASES[name]
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings():
        warnings.simplefilter("ignore", gk.GeokrigeWarning)
        folder, files = Path(scratch).resolve(), {}
        summary, arrays = ROUTES[route](Job(folder, options | changes))
        for path in sorted(folder.glob("*.*")):
            files[path.name], inner = contents(path)
            arrays |= {f"{path.name} {key}": values for key, values in inner.items()}
    found = {
        "summary": json.loads(json.dumps(summary)),
        "files": files,
        "shapes": {key: np.shape(values) for key, values in arrays.items()},
        "arrays": {key: np.ravel(one)[:: 1 + np.size(one) // MOST_VALUES] for key, one in arrays.items()},
    }
    return _plain(found, folder)


def _record(name):
    found, options = observe(name), CASES[name][1]
    # The tolerance of the default is stated against the exact solver. With azimuths, it is a moving search.
    if "fast" in name and "azimuths" not in options:
        found["arrays"] = observe(name, max_samples="all")["arrays"]
    return found


def _store_files(version):
    """Write a file of each kind of raster, for later releases to open."""
    kinds = {
        f"bands-{version}.tif": {"by": "date"},
        f"bands-{version}.nc": {"by": "date"},
        f"classes-{version}.tif": {"value": "soil", "classes": True},
        f"single-{version}.tif": {},
    }
    for name, options in kinds.items():
        job = Job(HERE.parent / "stored", options)
        gk.krige(output=job.folder / name, like=job.grid, overwrite=True, **job.options)


if __name__ == "__main__":
    release = gk.__version__.rpartition(".")[0]
    lines = ",\n".join(f"{json.dumps(name)}: {json.dumps(_record(name))}" for name in CASES)
    (HERE / f"{release}-runs.json.gz").write_bytes(gzip.compress(f"{{\n{lines}\n}}\n".encode(), mtime=0))
    _store_files(release)
