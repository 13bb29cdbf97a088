import numpy as np
from matplotlib.figure import Figure

from geokrige.report.results_section import TargetEstimates, target_charts


def test_listed_targets_are_mapped_with_their_standard_error(samples):
    layers = {"prediction": np.array([1.0, np.nan, 2]), "variance": np.array([4.0, np.nan, 9])}
    charts = target_charts(TargetEstimates(samples.coords[:3], layers), samples)
    assert [chart.title for chart in charts] == ["Prediction", "Uncertainty"]
    dots = charts[1].draw(Figure().subplots()).collections[0]
    np.testing.assert_array_equal(dots.get_array(), [2, 3])
    np.testing.assert_array_equal(dots.get_offsets(), samples.coords[[0, 2]])
