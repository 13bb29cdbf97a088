import geopandas
import pytest

import geokrige as gk
from tests.support import CORNER_MODEL, CORNER_SAMPLES


def test_other_layers_of_a_geopackage_are_not_overwritten(tmp_path):
    path, layer = (
        tmp_path / "project.gpkg",
        geopandas.GeoDataFrame(geometry=geopandas.points_from_xy([1], [1]), crs=28992),
    )
    for name in ("wells", "roads"):
        layer.to_file(path, layer=name)
    with pytest.raises(gk.GeokrigeError, match="'wells', 'roads'"):
        gk.krige(CORNER_SAMPLES, output=path, model=CORNER_MODEL, at=[[5, 5]], overwrite=True)
    assert len(geopandas.list_layers(path)) == 2
