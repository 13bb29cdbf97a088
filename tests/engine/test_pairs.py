import numpy as np

from geokrige.engine.pairs import Binning, sum_pairs
from geokrige.variogram.cell_index import find_candidates
from geokrige.variogram.pair_sampling import sorted_columns
from tests.cases import laid_out


def test_thread_count_changes_no_bit():
    columns, edges = sorted_columns(laid_out("uniform", 2, 3000)), np.linspace(0, 200, 11)
    candidates = find_candidates(columns[:2], 0, 200)
    arguments = (columns.take(candidates.order, axis=1), candidates.in_runs(), edges, Binning())
    np.testing.assert_array_equal(sum_pairs(*arguments, threads=1), sum_pairs(*arguments, threads=3))
