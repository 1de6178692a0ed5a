"""The parts of the plots' style that the paper's figures use. None of them is public."""

from icsreg.plot._style import BLUE, VERMILION, groups_of, histograms, legend_below

__all__ = ["BLUE", "VERMILION", "groups_of", "histograms", "legend_below"]
