"""icsreg's own estimators, as an ordinary plugin. Reach them with `icsreg.get`."""

import icsreg
from icsreg_builtin._mcd import Mcd
from icsreg_builtin._moments import Kmat, Var
from icsreg_builtin._mve import Mve
from icsreg_builtin._one_step import Cov, Cov4, CovAxis, CovW, SCov, UCov
from icsreg_builtin._pairwise import Duembgen, LCov, TCov, TCovAxis
from icsreg_builtin._redescending import ConstrainedM, MMEstimator, SEstimator
from icsreg_builtin._reweighted import ReweightedMcd
from icsreg_builtin._stahel_donoho import StahelDonoho
from icsreg_builtin._student import StudentT
from icsreg_builtin._tyler import Tyler

__all__ = ["icsreg_estimators"]


@icsreg.hookimpl
def icsreg_estimators() -> dict[str, icsreg.Estimator]:
    return {
        "var": Var(),
        "kmat": Kmat(),
        "t2": StudentT(),
        "mcd": Mcd(),
        "mve": Mve(),
        "sde": StahelDonoho(),
        "cm": ConstrainedM(),
        "tyler": Tyler(),
        "cov": Cov(),
        "cov4": Cov4(),
        "covaxis": CovAxis(),
        "covw": CovW(),
        "scov": SCov(),
        "ucov": UCov(),
        "rmcd": ReweightedMcd(),
        "s": SEstimator(),
        "mm": MMEstimator(),
        "tcov": TCov(),
        "tcovaxis": TCovAxis(),
        "duembgen": Duembgen(),
        "lcov": LCov(),
    }
