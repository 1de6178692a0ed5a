"""Groups, by the paper's mixture started from ICS and PP. Read `fitting` first."""

from icsreg._analysis.clustering.fitting import clusters
from icsreg._analysis.clustering.result import Clusters, labels_of, rule_of

__all__ = ["Clusters", "clusters", "labels_of", "rule_of"]
