"""Plots, and the HTML report. matplotlib is imported only when something is drawn."""

from geokrige.report.kriging_page import kriging_report

__all__ = ["kriging_report"]
