import pytest

import geokrige as gk
from geokrige.fitting.parameters import Candidate, Parameters, Scales
from tests.cases import STREAKED, TRUE_MODEL, drawn_samples


def test_a_held_range_stays_the_major_one():
    (structure,) = gk.fit_model(
        STREAKED, structures=1, anisotropy=True, fixed={"range": 100}
    ).model.structures
    assert max(structure.ranges) == 100


@pytest.mark.parametrize(
    ("fixed", "words"), [({"ratio": 3}, "ratio=0.333"), ({"range": 300, "ranges": (200, 100)}, "Give one")]
)
def test_held_values_that_cannot_be_meant_are_refused(fixed, words):
    with pytest.raises(gk.GeokrigeError, match=words):
        gk.fit_model(STREAKED, fixed=fixed)


def test_a_free_structure_has_its_longest_axis_first_beside_a_held_one():
    held = {("ratio", 0): 1.0, ("azimuth", 0): 0.0}
    parameters = Parameters(Candidate(("spherical",) * 2, True, True), Scales(1, 100, 1, 2), held)
    tidied = parameters.tidied(gk.Spherical(1, (5, 5)) + gk.Spherical(1, (10, 40), (20,))).structures[1]
    assert (*tidied.ranges, *tidied.angles) == pytest.approx((40, 10, 110))


@pytest.mark.slow
@pytest.mark.parametrize("method", ["reml", "least-squares"])
@pytest.mark.parametrize(
    ("fixed", "held"),
    [
        ({"nugget": 0}, lambda m: m.nugget == 0),
        (
            {"azimuth": 200, "ratio": 0.5},
            lambda m: (
                (m.structures[0].angles, m.structures[0].ranges[1] / m.structures[0].ranges[0])
                == ((200,), 0.5)
            ),
        ),
        (
            {"ranges": (40, 10), "partial_sill": 3},
            lambda m: (m.structures[0].ranges, m.structures[0].partial_sill) == ((40, 10), 3),
        ),
        ({"ranges": 30}, lambda m: m.structures[0].ranges == (30,)),
        ({"smoothness": 7.5}, lambda m: m.structures[0].smoothness == 7.5),
        (
            {"range_2": 70, "azimuth_2": 5},
            lambda m: (m.structures[1].ranges[0], m.structures[1].angles) == (70, (5,)),
        ),
    ],
)
def test_any_parameter_can_be_held_fixed(method, fixed, held):
    assert held(gk.fit_model(drawn_samples(TRUE_MODEL, 100), method=method, fixed=fixed).model)


@pytest.mark.slow
def test_holding_the_best_value_changes_nothing():
    samples, how = (
        drawn_samples(TRUE_MODEL, 200),
        {"kind": "exponential", "structures": 1, "anisotropy": True},
    )
    free = gk.fit_model(samples, **how)
    held = gk.fit_model(
        samples, fixed={"angles": free.model.structures[0].angles, "nugget": free.model.nugget}, **how
    )
    assert held.ranking[0].parameters == free.ranking[0].parameters - 2
    assert held.model.structures[0].ranges == pytest.approx(free.model.structures[0].ranges, rel=0.01)
