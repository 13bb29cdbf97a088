import geokrige as gk


def test_an_estimate_keeps_its_model_and_takes_a_colour_scale():
    model = gk.Nugget(0.1) + gk.Spherical(1, 20)
    kriging = gk.Kriging(gk.Samples([[0, 0], [10, 0], [0, 10]], [1, 2, 3]), model)
    estimate = kriging.predict(gk.Grid.from_bounds(0, 0, 10, 10, cell_size=2))
    assert estimate.model == model
    assert estimate.plot(vmin=0, vmax=9).images[0].colorbar.ax.get_ylim() == (0, 9)
