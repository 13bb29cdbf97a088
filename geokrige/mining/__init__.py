"""Drillholes and block models. `geokrige.composite` and `geokrige.estimate` do the whole jobs."""

from geokrige.mining.blocks.block_model import BlockModel
from geokrige.mining.drillholes.database import Drillholes, read_drillholes
from geokrige.mining.grade_statistics import Declustering, decluster, downhole_variogram

__all__ = ["BlockModel", "Declustering", "Drillholes", "decluster", "downhole_variogram", "read_drillholes"]
