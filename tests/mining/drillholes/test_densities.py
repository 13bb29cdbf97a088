import numpy as np
import pytest

from geokrige.mining.drillholes.densities import density_column, is_density

ROCK = np.array([2.61, 2.75, np.nan, 3.4, 2.9, 1.9])
SKEWED = np.array([0.02, 0.4, 1.1, 2.7, 0.1, 14])


@pytest.mark.parametrize("name", ["DBD", "Dichte", "RHOB", "Spec. Gravity", "Bulk Density (t/m3)", "col7"])
@pytest.mark.parametrize("unit", [1, 62.43, 1000])
def test_a_density_is_known_by_its_values(name, unit):
    assert is_density(name, ROCK * unit)
    assert not is_density(name, SKEWED * unit)


@pytest.mark.parametrize("name", ["Ni", "TiO2", "REO_pct", "Eq (g/t)", "X %", "Sample_Weight"])
def test_a_grade_may_have_the_values_of_a_density(name):
    assert not is_density(name, ROCK)


def test_the_best_column_is_chosen():
    assert density_column({"au": SKEWED, "a": ROCK, "SG": ROCK}) == "SG"
    assert density_column({"au": SKEWED, "weathering": np.array([2.0, 3, 3]), "a": ROCK}) == "a"
    assert density_column({"au": SKEWED, "a": 1000 * ROCK}) is None
    assert density_column({"a": ROCK}) is None
