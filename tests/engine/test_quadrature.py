import numpy as np

from geokrige.engine.quadrature import polyline, sum_over_steps


def test_the_sums_are_those_of_numpys_interpolation():
    generator = np.random.default_rng(0)
    knots, values = np.cumsum(generator.uniform(0.01, 0.3, 40)) - 3, np.sort(generator.normal(size=40))
    means, deviations = knots.reshape(5, 8).copy(), generator.uniform(0, 2, (5, 8))
    steps, weights, found = np.linspace(-4, 4, 21), generator.uniform(size=(3, 21)), np.empty((5, 5, 8))
    sum_over_steps(polyline(knots, values), means, deviations, steps, weights, np.empty((21, 8)), found)
    changes = np.interp(means[..., None] + deviations[..., None] * steps, knots, values) - values.reshape(
        5, 8, 1
    )
    expected = [values.reshape(5, 8), changes**2 @ weights[0], *np.moveaxis(changes @ weights.T, -1, 0)]
    np.testing.assert_allclose(found, np.stack(expected, axis=1), atol=1e-13)
