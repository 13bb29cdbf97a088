import pytest

import geokrige as gk
from geokrige.report.settings_section import settings_in_words


@pytest.mark.parametrize(
    ("search", "words"),
    [
        (gk.Search("all"), "all samples"),
        (
            gk.Search(16, radius=1, sectors=4),
            "up to 16 nearest samples; axes 1.0 : 0.25, at 30°; radius: 1; sectors: 4",
        ),
    ],
)
def test_the_search_is_told_by_what_limits_it(search, words, samples, model):
    assert dict(settings_in_words(gk.Kriging(samples, model, search=search).settings))["Search"] == words
