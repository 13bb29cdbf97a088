"""Plots, and the HTML report. matplotlib is imported only when something is drawn."""

from geokrige.report.kriging_page import kriging_report
from geokrige.report.results_section import TargetEstimates

__all__ = ["TargetEstimates", "kriging_report"]
