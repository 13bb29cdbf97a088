"""Drillholes and block models. `geokrige.composite` and `geokrige.estimate` do the whole jobs."""

from geokrige.mining.block_model import BlockModel
from geokrige.mining.drillholes import Drillholes, read_drillholes
from geokrige.mining.statistics import Declustering, decluster, downhole_variogram

__all__ = ["BlockModel", "Declustering", "Drillholes", "decluster", "downhole_variogram", "read_drillholes"]
