import pytest

import geokrige as gk
from tests.cases import point_layer
from tests.support import notice, summary_of

TABLE = "lon,lat,year,crop,v\ndeg W,deg N,,,t\n"
TABLE += "5,50,2020,Maize,1\n6,51,2021.0,maize ,2\n7,52,2021,rye,3\nbad,52,2022,rye,text\n"


@pytest.mark.parametrize(
    ("where", "values"),
    [
        ("year=2020", [1]),
        (["year=2020", "YEAR=2021"], [1, 3]),
        ({"year": "2021,00", "crop": "maize"}, [2]),
        ({"crop": "MAIZE"}, [1, 2]),
    ],
)
def test_rows_are_chosen_and_the_others_play_no_part(read_text, where, values):
    samples = read_text(TABLE, where=where)
    assert (samples.values.tolist(), samples.rows.tolist(), samples.skipped) == (values, values, 0)
    assert samples.location.endswith("W")


def test_a_layer_has_its_rows_chosen_too():
    assert gk.read_samples(point_layer().assign(kind=list("aba")), "v", where="kind=a").rows.tolist() == [
        0,
        2,
    ]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("crop=oats", "holds .*'rye'"),
        ("crop", "NAME=VALUE"),
        (["year=2020", "crop=rye"], "together"),
        ("crops=rye", "Did you mean"),
    ],
)
def test_a_choice_of_nothing_is_refused(read_text, where, message):
    with pytest.raises(gk.GeokrigeError, match=message):
        read_text(TABLE, where=where)


CODES = "x,y,v\n0,0,ND\n10,0,n.d.\n0,10,<=0.5\n10,10,4\n5,5,lost\n"


def test_codes_get_their_values(read_text):
    samples = read_text(CODES, substitute=["nd=0.1", "<=0.5=0.25"], non_numeric="skip")
    assert samples.values.tolist() == [0.1, 0.1, 0.25, 4]


def test_skipping_what_was_too_little_to_measure_is_a_warning(read_text):
    with notice("non-detects-skipped", "text-skipped") as notices:
        read_text(CODES, non_numeric="zero")
    assert {one.code: one.rows for one in notices}["non-detects-skipped"] == (0, 1)


def test_both_options_on_the_command_line(corners, tmp_path):
    (tmp_path / "q.csv").write_text("x,y,v,t\n0,0,T,a\n10,0,2,a\n0,10,3,b\n10,10,4,c\n")
    summary = summary_of(*corners, "-o", "a.tif", "--where", "t=a", "--where", "t=c", "--substitute", "T=0")
    assert summary["samples_used"] == 3


def test_labels_that_are_only_alike_are_kept_apart(read_text):
    text = "x,y,v,s,id\n0,0,1,Co,20240101120000001\n1,0,2,CO,20240101120000002"
    with notice("labels-alike"):
        assert read_text(text, where="s=CO").values.tolist() == [2]
    assert read_text(text, where="id=20240101120000001").values.tolist() == [1]
