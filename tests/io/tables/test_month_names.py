import numpy as np
import pytest

from geokrige.io.tables.labels import in_order
from tests.support import no_notices, notice


@pytest.mark.parametrize(
    "names",
    [
        "enero febrero abril agosto setiembre diciembre",
        "ENE ABR AGO SEP DIC",
        "janv. févr. août déc.",
        "Fevrier juin juillet aout",
        "Jan Mrz Mai Okt Dez",
        "Jänner März Dezember",
        "gen mag giu lug set ott",
        "fev março set out dez",
        "mrt mei okt",
        "январь февраль май август",
        "styczeń luty październik listopad",
        "siječanj listopad studeni",
        "OCAK ŞUBAT MAYIS ARALIK",
        "一月 二月 三月 十月 十一月",
        "1月 2月 10月",
        "जनवरी फ़रवरी अप्रैल",
        "يناير فبراير أبريل",
    ],
)
def test_months_come_in_the_order_of_the_calendar(names):
    with no_notices():
        found = in_order(np.array(names.split()[::-1]), "month")
    assert (found.labels, found.times) == (names.split(), None)


def test_names_on_which_languages_disagree_are_not_guessed():
    with notice("dates-unread"):
        assert in_order(np.array(["listopad 2023", "listopad 2024"]), "date").times is None


def test_words_of_different_languages_are_plain_labels():
    assert in_order(np.array(["Ene", "Dez", "Mag"]), "site").labels == ["Dez", "Ene", "Mag"]


def test_one_word_that_is_a_month_somewhere_is_a_plain_label():
    labels = np.array(["Set-01", "Set-02"])
    with no_notices():
        assert in_order(labels, "campaign").times is None
    assert [time.month for time in in_order(labels, "data").times] == [9, 9]
