"""Drillholes and block models. `geokrige.composite` and `geokrige.estimate` do the whole jobs."""

from geokrige.mining.blocks.block_model import BlockModel
from geokrige.mining.drillholes.database import Drillholes
from geokrige.mining.drillholes.database_reader import read_drillholes
from geokrige.mining.grade_statistics import Declustering, decluster, downhole_variogram
from geokrige.mining.solids.solid import Solid

__all__ = [
    "BlockModel",
    "Declustering",
    "Drillholes",
    "Solid",
    "decluster",
    "downhole_variogram",
    "read_drillholes",
]
