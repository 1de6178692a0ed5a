"""Describe the public surface of the installed icsreg.

To pin a new release: python tests/release/surface.py > tests/release/COMMIT.json
"""

import contextlib
import importlib
import inspect
import io
import json
import re
import warnings
from pathlib import Path

import attrs
import numpy as np

import icsreg
from icsreg._cli import main
from icsreg.testing import check_estimator

MODULES = ["", ".datasets", ".linalg", ".mixture", ".plot", ".sklearn", ".testing"]
TABLE = str(Path(__file__).parents[1] / "fixtures" / "iris.csv")


def parameters(function):
    """[name, kind, default] for each, in order. No default is None."""
    try:
        signature = inspect.signature(function)
    except ValueError:  # an exception with Python's own constructor
        return []
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in signature.parameters.values()
    ]


def is_ours(thing):
    return getattr(thing, "__module__", "").startswith("icsreg")


def public_members(cls):
    """Those that icsreg defines, as opposed to a base class from elsewhere."""
    names = {name for base in cls.__mro__ if is_ours(base) for name in vars(base)}
    return sorted(name for name in names if not name.startswith(("_", "set_")))


def public_objects():
    for suffix in MODULES:
        module = importlib.import_module(f"icsreg{suffix}")
        for name in module.__all__:
            yield f"{module.__name__}.{name}", getattr(module, name)


def results():
    """One of each thing that a public function returns."""
    X = np.random.default_rng(0).standard_normal((40, 3))
    found = {
        "ics": icsreg.ics(X),
        "pp": icsreg.pp(X),
        "compare": icsreg.compare(X, ["ICS:kmat:var"]),
        "outliers": icsreg.outliers(X, n_simulations=2),
        "screen": icsreg.screen(X, n_simulations=2),
        "clusters": icsreg.clusters(X, 2),
        "get": icsreg.get("var"),
        "available": icsreg.available()["var"],
        "traits": icsreg.available()["var"].traits,
        "check_estimator": check_estimator("var", max_examples=1)[0],
    }
    for name in icsreg.sklearn.__all__:
        if inspect.isclass(model := getattr(icsreg.sklearn, name)):
            with warnings.catch_warnings(action="ignore"):  # the detector finds nothing to watch
                found[name] = model().fit(X)
    return found


def signatures():
    found = {}
    classes = {f"result of {name}": type(result) for name, result in results().items()}
    for name, thing in public_objects():
        if inspect.isfunction(thing) or (inspect.isclass(thing) and is_ours(thing)):
            found[name] = parameters(thing)
        if inspect.isclass(thing):
            classes[name] = thing
    for name, cls in classes.items():
        for member in public_members(cls):
            if inspect.isroutine(method := getattr(cls, member)):
                found[f"{name}.{member}"] = parameters(method)
    for name, entry in icsreg.available().items():
        if entry.provider == "icsreg":
            found[f"estimator {name}"] = parameters(type(entry.estimator))
    return found


def output_of(*arguments):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        main(arguments)
    return out.getvalue()


def name_sets():
    """Names whose order means nothing."""
    found = {"public": [name for name, _ in public_objects()]}
    for name, thing in public_objects():
        if inspect.isclass(thing):
            found[f"members of {name}"] = public_members(thing)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[f"bases of {name}"] = [base.__name__ for base in thing.__mro__]
    for name, result in results().items():
        fitted = [key for key in getattr(result, "__dict__", ()) if re.fullmatch(r"[a-z].*_", key)]
        found[f"members of the result of {name}"] = public_members(type(result)) + fitted
    for name, entry in icsreg.available().items():
        if entry.provider == "icsreg":
            traits = attrs.asdict(entry.traits).items()
            found[f"traits of {name}"] = [f"{key}={value}" for key, value in traits]
    for command in ["", *re.findall(r"^    (\w+) ", output_of("--help"), re.M)]:
        usage = output_of(*command.split(), "--help").partition("\n\n")[0]
        found[f"flags of icsreg {command}".strip()] = re.findall(r"--[\w-]+", usage)
    return {key: sorted(names) for key, names in found.items()}


def name_sequences():
    """Names whose order a program may rely on."""
    facts = json.loads(output_of("run", TABLE, "--json", "--outliers", "--label", "Species"))
    X = np.random.default_rng(0).standard_normal((40, 3))
    return {
        "icsreg run --json": list(facts),
        "icsreg run --json, outliers": list(facts["outliers"]),
        "icsreg screen --json": list(json.loads(output_of("screen", TABLE, "--json"))),
        "icsreg clusters --json": list(json.loads(output_of("clusters", TABLE, "--json"))),
        "screen.to_dict": list(icsreg.screen(X, n_simulations=2).to_dict()),
        "compare.to_dict": list(icsreg.compare(X, ["ICS:kmat:var"], X[:, 0] > 0).to_dict()),
        "check_estimator": [outcome.name for outcome in check_estimator("var", max_examples=1)],
    }


def surface():
    return {"signatures": signatures(), "sets": name_sets(), "sequences": name_sequences()}


if __name__ == "__main__":
    sections = [
        f'"{section}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in items.items())
        + "\n}"
        for section, items in surface().items()
    ]
    print("{" + ",\n".join(sections) + "}")
