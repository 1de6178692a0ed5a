"""icsreg's own estimators, as an ordinary plugin. Reach them with `icsreg.get`."""

import icsreg
from icsreg_builtin._mcd import Mcd
from icsreg_builtin._moments import Kmat, Var
from icsreg_builtin._mve import Mve
from icsreg_builtin._student import StudentT


@icsreg.hookimpl
def icsreg_estimators() -> dict[str, icsreg.Estimator]:
    return {
        "var": Var(),
        "kmat": Kmat(),
        "t2": StudentT(),
        "mcd": Mcd(),
        "mve": Mve(),
    }
