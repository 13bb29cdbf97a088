import matplotlib.pyplot as plt

import geokrige as gk

samples = gk.read_samples("sample_rasters/meuse.gpkg", "zinc")
kriging = gk.Kriging(
    samples, gk.fit_model(samples, transform="log", kind="exponential")
)
grid = gk.Grid.around(samples, cell_size=30)
maps = kriging.simulate(grid, 3, mask="sample_rasters/meuse_outline.gpkg")

figure, panels = plt.subplots(1, 3, figsize=(9, 3.8))
for panel, cells in zip(panels, maps, strict=True):
    image = panel.imshow(cells, vmin=100, vmax=1500)
    panel.set_axis_off()
figure.colorbar(image, ax=panels, label="Zinc (mg/kg)")
