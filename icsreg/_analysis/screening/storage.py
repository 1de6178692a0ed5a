"""The saved envelope. docs/screening.md describes the format.

Every version must load in every later release: to change the format, raise `_VERSION`, keep a
file of the old one in tests/fixtures, and go on reading it.
"""

import json
import zlib
from typing import Any

import numpy as np

from icsreg._analysis.screening.ellipsoid import Ellipsoid
from icsreg._analysis.screening.laws import NormalLaw, ScaledF
from icsreg._analysis.screening.model import Model
from icsreg._analysis.screening.rule import Rule
from icsreg._errors import DataError, require_choice, require_count
from icsreg.linalg import Matrix

_FORMAT, _VERSION = "icsreg-envelope", 1


def dumps(model: Model) -> str:
    ellipsoid, normal = model.ellipsoid, model.normal
    fields = {
        "format": _FORMAT,
        "version": _VERSION,
        "estimator": model.estimator,
        "n_rows": model.n_rows,
        "columns": model.names,
        "level": float(model.rule.level),
        "control": model.rule.control,
        "tails": model.rule.tails,
        "nan_policy": model.nan_policy,
        "location": ellipsoid.location.tolist(),
        "root": ellipsoid.root.tolist(),
        "resolution": ellipsoid.tolerance.tolist(),
        "normal": {
            "quantiles": normal.quantiles.tolist(),
            "levels": normal.levels.tolist(),
            "df": normal.tail.df,
            "scale": normal.tail.scale,
        },
        "fitted": {"df": model.fitted.df, "scale": model.fitted.scale},
    }
    fields["checksum"] = _checksum(fields)
    lines = [f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in fields.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def _checksum(fields: dict[str, Any]) -> str:
    """Hash the values and not the text, so that the checksum survives reformatting of the file."""
    content = {key: value for key, value in fields.items() if key != "checksum"}
    with_floats = json.loads(json.dumps(content), parse_int=float, parse_float=_unsigned_zero)
    return f"{zlib.crc32(json.dumps(with_floats, sort_keys=True).encode()):08x}"


def _unsigned_zero(text: str) -> float:
    return float(text) + 0.0


def loads(content: bytes, name: str) -> Model:
    try:
        fields = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise DataError(
            f"{name} is damaged, or is no saved envelope: it is not JSON ({error}). Pass a file "
            "from Envelope.save."
        ) from None
    if not isinstance(fields, dict) or fields.get("format") != _FORMAT:
        raise DataError(f"{name} is no saved envelope. Pass a file from Envelope.save.")
    version = fields.get("version")
    if type(version) is int and version > _VERSION:
        raise DataError(
            f"{name} has format version {version}, which is newer than this icsreg can read "
            f"({_VERSION}). Upgrade icsreg."
        )
    try:
        require_count("version", version)
        model = _read_version_1(fields)
        if fields["checksum"] != _checksum(fields):
            raise ValueError("its content does not match its checksum")
    except KeyError as error:
        raise _damaged(name, f"it lacks the field {error}") from None
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise _damaged(name, str(error).rstrip(".")) from None
    return model


def _damaged(name: str, reason: str) -> DataError:
    return DataError(
        f"{name} is damaged: {reason}. Restore it from a copy, or save the envelope again."
    )


def _numbers(fields: Any, key: str, dimensions: int) -> Matrix:
    if not isinstance(fields, dict):
        raise ValueError(f"the field that holds {key!r} is not an object")
    try:
        array = np.array(fields[key])
    except ValueError:  # The rows differ in length.
        array = np.empty(0)
    usable = array.dtype.kind in "iuf" and array.ndim == dimensions and array.size
    if not (usable and np.isfinite(array).all()):
        kind = ["a finite number", "a list of finite numbers", "a table of finite numbers"]
        raise ValueError(f"{key!r} is not {kind[dimensions]}")
    return array.astype(float)


def _scaled_f(fields: Any, p: int) -> ScaledF:
    law = ScaledF(p, float(_numbers(fields, "df", 0)), float(_numbers(fields, "scale", 0)))
    if min(law.df, law.scale) <= 0:
        raise ValueError("a law's 'df' or 'scale' is not positive")
    return law


def _read_version_1(fields: dict[str, Any]) -> Model:
    location = _numbers(fields, "location", 1)
    root = _numbers(fields, "root", 2)
    tolerance = _numbers(fields, "resolution", 1)
    p, rank = root.shape
    names = fields["columns"]
    if names is not None and not (isinstance(names, list) and set(map(type, names)) == {str}):
        raise ValueError("'columns' is not a list of names")
    if not (rank <= p == len(location) == len(tolerance) == len(names or location)):
        raise ValueError("its fields differ in the number of columns")

    quantiles = _numbers(fields["normal"], "quantiles", 1)
    levels = _numbers(fields["normal"], "levels", 1)
    rising = (np.diff(quantiles, prepend=0) > 0).all()
    falling = (np.diff(levels, prepend=1, append=0) < 0).all()
    if not (rising and falling and len(quantiles) == len(levels)):
        raise ValueError("'quantiles' and 'levels' describe no law")

    require_count("n_rows", fields["n_rows"])
    require_choice("nan_policy", fields["nan_policy"], ["raise", "omit"])
    return Model(
        estimator=str(fields["estimator"]),
        n_rows=fields["n_rows"],
        names=None if names is None else tuple(names),
        ellipsoid=Ellipsoid(location, root, tolerance),
        normal=NormalLaw(quantiles, levels, _scaled_f(fields["normal"], rank)),
        fitted=_scaled_f(fields["fitted"], rank),
        rule=Rule(fields["level"], fields["control"], fields["tails"]),
        nan_policy=fields["nan_policy"],
    )
