import subprocess
import sys

import pytest

from tests.support import command, refusal_of, summary_of


@pytest.mark.slow
def test_the_command_prints_the_ranking_and_takes_fixed_parameters(sample_rasters):
    given = ["fit", sample_rasters / "meuse.gpkg", "--value", "zinc"]
    summary = summary_of(*given, "--fix", "nugget=0", "--fix", "ranges=1200,600", "--kind", "spherical")
    assert (summary["model"]["nugget"], summary["model"]["structures"][0]["ranges"]) == (0, [1200, 600])
    assert summary["fit"]["ranking"][0]["model"] == summary["model"]
    assert "matern" in command(*given).stdout
    assert "no parameter 'sill'" in refusal_of(*given, "--fix", "sill=1")
    assert "has those parameters" in refusal_of(*given, "--fix", "smoothness=1", "--kind", "cubic")


@pytest.mark.slow
def test_a_plain_fit_imports_neither_scikit_gstat_nor_matplotlib(sample_rasters):
    script = "import sys, geokrige; geokrige.fit(sys.argv[1], 'zinc')"
    script += "; print({'skgstat', 'matplotlib'} & {*sys.modules})"
    assert (
        subprocess.check_output([sys.executable, "-c", script, sample_rasters / "meuse.gpkg"]).strip()
        == b"set()"
    )
