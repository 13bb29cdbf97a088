"""The settings of Sphinx, for `make docs`."""

import atexit
import logging
import shutil
import tempfile
import warnings
from pathlib import Path

from matplotlib.sphinxext.plot_directive import PlotDirective
from sphinx.application import Sphinx

import geokrige

project, release = "geokrige", geokrige.__version__
copyright = "The geokrige project"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx_click",
    "matplotlib.sphinxext.plot_directive",
]
html_theme, html_title, html_show_sourcelink = "furo", "geokrige", False
myst_heading_anchors = 3
# It would turn the two hyphens of an option into a dash.
smartquotes = False
# scikit-learn adds these methods, with links into its own manual.
autodoc_default_options = {"exclude-members": "set_fit_request, set_predict_request, set_score_request"}
default_role = "literal"
autodoc_typehints, napoleon_use_ivar = "none", True

# The pages explain the notices of their examples, so the build need not print them.
warnings.simplefilter("ignore", geokrige.GeokrigeWarning)
for name in ("geokrige", "rasterio"):
    logging.getLogger(name).setLevel(logging.WARNING)

# The examples run in a folder that holds what a clone does, so that they write nothing into the project.
ROOT, plot_working_directory = Path(__file__).parent.parent, tempfile.mkdtemp()
atexit.register(shutil.rmtree, plot_working_directory, ignore_errors=True)
for folder in ("sample_rasters", "docs/deposit"):
    shutil.copytree(ROOT / folder, Path(plot_working_directory, folder))
plot_formats, plot_include_source = [("png", 110)], True
plot_html_show_formats = plot_html_show_source_link = False
plot_rcparams, plot_apply_rcparams = (
    {"figure.figsize": (6.5, 4.5), "figure.constrained_layout.use": True},
    True,
)


class NumberedPlot(PlotDirective):
    """MyST parses each block as a document of its own, so all plots of a page would get the same file."""

    def run(self) -> list[object]:
        document = self.state.document
        document.attributes["_plot_counter"] = document.settings.env.new_serialno("plot")
        return super().run()


def setup(app: Sphinx) -> None:
    app.add_directive("plot", NumberedPlot, override=True)
