"""Kriging the plain way: a dense saddle-point system for each target, sharing no code with the product."""

import itertools

import numpy as np
from scipy import optimize, special


def rotation(angles):
    a, d, r = np.radians([*angles, 0, 0, 0][:3])
    major = np.array([np.sin(a) * np.cos(d), np.cos(a) * np.cos(d), np.sin(d)])
    p = np.array([-np.cos(a), np.sin(a), 0])
    q = np.array([-np.sin(a) * np.sin(d), -np.cos(a) * np.sin(d), np.cos(d)])
    return np.array([major, p * np.cos(r) + q * np.sin(r), -p * np.sin(r) + q * np.cos(r)])


def along_axes(lags, ranges, angles):
    """Lags (..., 2 or 3) along the ellipsoid's axes, in units of the major range."""
    dimension = lags.shape[-1]
    turn = rotation(angles if len(ranges) > 1 else ())[:dimension, :dimension]
    matrix = np.where(np.abs(turn) < 1e-15, 0, turn) / (np.resize(ranges, dimension) / ranges[0])[:, None]
    return (lags[..., None, :] * matrix).sum(axis=-1)


def matern(r, smoothness):
    def shape(x):
        x = np.maximum(x, 1e-30)
        return 2 ** (1 - smoothness) / special.gamma(smoothness) * x**smoothness * special.kv(smoothness, x)

    scale = optimize.brentq(lambda x: shape(x) - np.exp(-3), 1e-3, 50, xtol=1e-15)
    return np.where(r == 0, 1.0, shape(r * scale))


SHAPES = {
    "spherical": lambda r, s: np.where(r < 1, 1 - 1.5 * r + 0.5 * r**3, 0),
    "cubic": lambda r, s: np.where(r < 1, 1 - 7 * r**2 + 35 / 4 * r**3 - 7 / 2 * r**5 + 3 / 4 * r**7, 0),
    "exponential": lambda r, s: np.exp(-3 * r),
    "gaussian": lambda r, s: np.exp(-3 * r**2),
    "stable": lambda r, s: np.exp(-3 * r**s.exponent),
    "matern": lambda r, s: matern(r, s.smoothness),
    "linear": lambda r, s: -r,
    "power": lambda r, s: -(r**s.exponent),
    "thin-plate": lambda r, s: r**2 * np.log(np.where(r > 0, r, 1)),
}


def covariance(model, first, second, nugget=True):
    lags = first[:, None] - second[None]
    total = model.nugget * (lags == 0).all(axis=-1) * float(nugget)
    for structure in model.structures:
        r = (
            np.linalg.norm(along_axes(lags, structure.ranges, structure.angles), axis=-1)
            / structure.ranges[0]
        )
        total = total + structure.partial_sill * SHAPES[structure.kind](r, structure)
    return total


def neighbours(coords, target, search, groups=None, azimuth=None):
    """Go through all samples by distance, taking each unless its sector or group is full."""
    scaled = along_axes(coords - target, search.ranges, search.angles if azimuth is None else (azimuth,))
    squared = (scaled**2).sum(axis=1)
    octants = search.sectors == 8 and coords.shape[1] == 3
    wedges = 4 if octants else search.sectors
    # A sample on the target has no direction, and counts as lying to the right of the major axis.
    bearing = np.where(
        scaled[:, :2].any(axis=1), np.degrees(np.arctan2(-scaled[:, 1], scaled[:, 0])) % 360, 90
    )
    sectors = np.floor(np.round(bearing * wedges / 360, 12)) % wedges + (
        4 * (scaled[:, -1] < 0) if octants else 0
    )
    most = len(coords) if search.max_samples == "all" else search.max_samples
    taken = []
    for index in np.lexsort([*coords.T[::-1], squared]):
        if len(taken) == most or (search.radius and squared[index] > search.radius**2):
            break
        if np.sum(sectors[taken] == sectors[index]) >= -(-most // search.sectors):
            continue
        if search.max_per_group and np.sum(groups[taken] == groups[index]) >= search.max_per_group:
            continue
        taken.append(index)
    enough = len(taken) >= search.min_samples and (
        groups is None or len(set(groups[taken])) >= search.min_groups
    )
    return np.array(taken if enough else [], dtype=int)


def polynomial(points, degree):
    axes = range(points.shape[1])
    products = [p for n in range(degree + 1) for p in itertools.combinations_with_replacement(axes, n)]
    return np.column_stack([points[:, list(p)].prod(axis=1) for p in products])


def block_nodes(size, count=4):
    steps = [((np.arange(count) + 0.5) / count - 0.5) * length for length in size]
    return np.array(list(itertools.product(*steps)))


def krige(samples, model, search, targets, *, nodes=None, mean=None, trend=0, drift=()):
    """Predictions and variances; NaN where the search fails. `nodes` are offsets that make blocks."""
    results = np.full((2, len(targets)), np.nan)
    for index, target in enumerate(targets):
        chosen = neighbours(samples.coords, target, search, samples.groups)
        if not len(chosen):
            continue
        near, points = (
            samples.coords[chosen],
            target + (np.zeros((1, len(target))) if nodes is None else nodes),
        )
        # Centred on the neighbours, the polynomials stay well conditioned for a target far from them.
        middle = near.mean(axis=0)
        spread = np.abs(near - middle).max() or 1.0

        def terms(at, middle=middle, spread=spread):
            if mean is not None:
                return np.empty((len(at), 0))
            return np.column_stack([polynomial((at - middle) / spread, trend), *(f(at) for f in drift)])

        big_f = terms(near)
        matrix = np.block(
            [
                [covariance(model, near, near) + np.diag(samples.error[chosen]), big_f],
                [big_f.T, np.zeros((big_f.shape[1],) * 2)],
            ]
        )
        right = np.r_[covariance(model, near, points, nodes is None).mean(axis=1), terms(points).mean(axis=0)]
        solution = np.linalg.solve(matrix, right)
        results[0, index] = (mean or 0) + solution[: len(near)] @ (samples.values[chosen] - (mean or 0))
        results[1, index] = covariance(model, points, points, nodes is None).mean() - solution @ right
    return results


def at_nodes(samples, model, chosen, nodes, is_point, *, mean=None, trend=0, drift=(), prior=None):
    """The prediction at each node from the `chosen` samples, and the covariance matrix of the errors."""
    near, values = samples.coords[chosen], samples.values[chosen]
    among = covariance(model, near, near) + np.diag(samples.error[chosen])
    cross, own = covariance(model, near, nodes, is_point), covariance(model, nodes, nodes, is_point)
    # A prior is for the terms as they are. Free terms are centred, which keeps them well conditioned.
    middle, spread = (0, 1) if prior else (near.mean(axis=0), np.ptp(near) or 1.0)
    f, f0 = (
        np.column_stack([polynomial((at - middle) / spread, trend), *(term(at) for term in drift)])
        for at in (near, nodes)
    )
    base, base0 = mean or 0, mean or 0
    if prior:
        # An uncertain mean is a known one, with its uncertainty added to the covariance.
        doubt, base, base0 = prior.covariance, f @ prior.mean, f0 @ prior.mean
        among, cross, own = among + f @ doubt @ f.T, cross + f @ doubt @ f0.T, own + f0 @ doubt @ f0.T
    if prior or mean is not None:
        f, f0 = f[:, :0], f0[:, :0]
    right = np.vstack([cross, f0.T])
    solution = np.linalg.solve(np.block([[among, f], [f.T, np.zeros((f.shape[1],) * 2)]]), right)
    return base0 + (values - base) @ solution[: len(near)], own - solution.T @ right


def joint(
    variables, model, search, target, *, nodes=None, gradients=None, azimuth=None, terms=None, prior=None
):
    """The prediction at each node of one target, and the covariance matrix of the errors.

    `variables` are samples, the primary ones first. `gradients` are places and vectors, and each component is
    taken as the difference of two close values. `azimuth` replaces the angle of every ellipse. `terms` gives
    the drift at some points, which has its own coefficients for each variable.
    """
    terms = terms or (lambda at: np.ones((len(at), 1)))
    sills = getattr(model, "sills", [[[model.nugget]], *([[one.partial_sill]] for one in model.structures)])

    # A reading is a weighted sum of values of one variable: (variable, has a nugget, points, weights).
    readings, values, errors = [], [], []
    for variable, samples in enumerate(variables):
        for row in neighbours(samples.coords, target, search, samples.groups, azimuth):
            readings.append((variable, True, [samples.coords[row]], [1.0]))
            values.append(samples.values[row])
            errors.append(samples.error[row])
    for row in neighbours(gradients[0], target, search, azimuth=azimuth) if gradients else ():
        for step, value in zip(0.01 * np.eye(len(target)), gradients[1][row], strict=True):
            readings.append((0, False, [gradients[0][row] + step, gradients[0][row] - step], [50.0, -50.0]))
            values.append(value)
            errors.append(0.0)
    count = len(readings)
    readings += [(0, nodes is None, [target + node], [1.0]) for node in ([0] if nodes is None else nodes)]

    owner = np.repeat(np.arange(len(readings)), [len(one[2]) for one in readings])
    points, kind = np.vstack([one[2] for one in readings]), np.array([one[0] for one in readings])[owner]
    is_noisy, lags = np.array([one[1] for one in readings])[owner], points[:, None] - points
    summing = (owner == np.arange(len(readings))[:, None]) * np.concatenate([one[3] for one in readings])
    nugget, *sills = np.array(sills)[:, kind][:, :, kind]
    total = nugget * (lags == 0).all(axis=-1) * np.outer(is_noisy, is_noisy)
    for sill, one in zip(sills, model.structures, strict=True):
        scaled = along_axes(lags, one.ranges, one.angles if azimuth is None else (azimuth,))
        total = total + sill * SHAPES[one.kind](np.linalg.norm(scaled, axis=-1) / one.ranges[0], one)
    total = summing @ total @ summing.T
    drifts = [summing @ (terms(points) * (kind == variable)[:, None]) for variable in range(len(variables))]
    base = np.zeros(len(readings))
    if prior:
        total, base = total + drifts[0] @ prior.covariance @ drifts[0].T, drifts[0] @ prior.mean
    f = np.hstack([np.empty((len(readings), 0)), *drifts[bool(prior) :]])
    matrix = np.block([[total[:count, :count] + np.diag(errors), f[:count]], [f[:count].T, 0 * f.T @ f]])
    right = np.vstack([total[:count, count:], f[count:].T])
    solution = np.linalg.solve(matrix, right)
    return base[count:] + (values - base[:count]) @ solution[:count], total[
        count:, count:
    ] - solution.T @ right


def cell_centres(grid):
    columns, rows = np.meshgrid(np.arange(grid.width) + 0.5, np.arange(grid.height) + 0.5)
    a, b, c, d, e, f = grid.transform[:6]
    return np.column_stack([(a * columns + b * rows + c).ravel(), (d * columns + e * rows + f).ravel()])


def assert_same(estimate, expected, where=slice(None)):
    """Prediction and variance agree within 1e-8 of their scale, and are missing at the same targets."""
    for found, wanted in zip((estimate.prediction, estimate.variance), expected, strict=True):
        scale = np.abs(wanted[np.isfinite(wanted)]).max(initial=0)
        np.testing.assert_allclose(found.ravel()[where], wanted, rtol=0, atol=1e-8 * scale)
