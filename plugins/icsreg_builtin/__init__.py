"""icsreg's own estimators, as an ordinary plugin. Reach them with `icsreg.get`."""

import icsreg
from icsreg_builtin.mcd import Mcd
from icsreg_builtin.moments import Kmat, Var
from icsreg_builtin.mve import Mve
from icsreg_builtin.one_step import Cov, Cov4, CovAxis, CovW, SCov, UCov
from icsreg_builtin.pairwise import Duembgen, LCov, TCov, TCovAxis
from icsreg_builtin.reweighted import Reweighted
from icsreg_builtin.reweighted_mcd import ReweightedMcd
from icsreg_builtin.s_estimators import ConstrainedM, MMEstimator, SEstimator
from icsreg_builtin.smcd import ShrunkMcd
from icsreg_builtin.stahel_donoho import StahelDonoho
from icsreg_builtin.student_t import StudentT
from icsreg_builtin.symmetrized import Symmetrized
from icsreg_builtin.tyler import Tyler

__all__ = ["RESERVED_NAMES", "icsreg_estimators"]

# The names of the first release. Never add to them: someone may be using any other name already,
# so a later built-in gives way to a plugin, or to `register`, with no warning.
RESERVED_NAMES = (
    *("var", "kmat", "t2", "mcd", "mve", "sde", "cm", "tyler", "rmcd", "s", "mm"),
    *("cov", "cov4", "covaxis", "covw", "scov", "ucov", "tcov", "tcovaxis", "duembgen", "lcov"),
)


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
        "smcd": ShrunkMcd(),
        "reweighted": Reweighted(),
        "symmetrized": Symmetrized(),
    }
