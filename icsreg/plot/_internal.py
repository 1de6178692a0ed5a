"""What the paper's figures may use of the plots' look. None of it is promised."""

from icsreg.plot._style import BLUE, VERMILION, groups_of, histograms, legend_below

__all__ = ["BLUE", "VERMILION", "groups_of", "histograms", "legend_below"]
