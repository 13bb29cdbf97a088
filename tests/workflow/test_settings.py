import dataclasses
import inspect
import re
import typing

import pandas as pd
import pytest

import geokrige as gk
from geokrige.workflow.settings import COMMANDS, flag_of
from tests.support import CORNER_MODEL, CORNERS, command

#: What a job takes besides its groups of options.
OWN_PARAMETERS = {
    "fill": {"source", "output", "progress"},
    "fit": {"source", "value", "output", "progress"},
    **{
        name: {"source", "value", "output", "progress", "search"}
        for name in ("krige", "validate", "simulate")
    },
    "composite": {"collars", "surveys", "assays", "value", "length", "output", "progress"},
    "plan": {"composites", "value", "output", "progress"},
    "estimate": {"plan", "progress"},
}


def test_no_nodata_codes_means_none_in_a_whole_job():
    table = pd.DataFrame(CORNERS, columns=["x", "y"]).assign(v=[1, 2, 3, -9999])
    assert [gk.validate(table, "v", model=CORNER_MODEL, nodata=codes)["count"] for codes in (None, ())] == [
        3,
        4,
    ]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_jobs_signature_is_its_groups_of_options(name):
    parameters = inspect.signature(getattr(gk, name)).parameters
    fields = [entry for group in COMMANDS[name] for entry in dataclasses.fields(group)]
    assert [
        (one.name, one.annotation, one.default, one.kind)
        for one in parameters.values()
        if one.name not in OWN_PARAMETERS[name]
    ] == [(entry.name, entry.type, entry.default, inspect.Parameter.KEYWORD_ONLY) for entry in fields]
    assert typing.get_type_hints(getattr(gk, name)).keys() == {*parameters, "return"}


@pytest.mark.parametrize("name", COMMANDS)
def test_every_option_is_in_the_help_of_python_and_of_the_command(name):
    shown = command(name, "--help").stdout
    for entry in (entry for group in COMMANDS[name] for entry in group.options()):
        assert f"{entry.name}: {entry.help}" in getattr(gk, name).__doc__
        assert re.search(rf"^  {flag_of(entry.name)}(?![\w-])", shown, re.MULTILINE)
