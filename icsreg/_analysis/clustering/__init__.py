"""Groups, by a t mixture with starts from ICS, PP and the columns. Read `fitting` first."""

from icsreg._analysis.clustering.fitting import clusters
from icsreg._analysis.clustering.result import Clusters, labels_of
from icsreg._analysis.clustering.steps import Equivariance

__all__ = ["Clusters", "Equivariance", "clusters", "labels_of"]
