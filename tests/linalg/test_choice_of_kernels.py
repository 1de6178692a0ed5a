import os
import subprocess
import sys

import pytest

from icsreg.linalg import _kernels


def listed(setting):
    command = [sys.executable, "-m", "icsreg", "list"]
    environment = os.environ | {"ICSREG_KERNELS": setting}
    return subprocess.run(command, env=environment, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("path", _kernels.PATHS)
def test_the_variable_chooses_the_path_and_list_names_it(path):
    result = listed(path.upper())
    assert ("Kernels: NumPy" if path == "numpy" else f"compiled, with {path} ") in result.stdout
    assert not result.stderr


def test_an_unknown_path_is_named_and_ignored():
    result = listed("quantum")
    assert "ICSREG_KERNELS=quantum is ignored" in result.stderr
    assert result.stdout == listed("").stdout


def test_on_the_numpy_path_nothing_compiled_runs(monkeypatch):
    def twin():
        return "NumPy"

    monkeypatch.setitem(_kernels.PATHS, "fast", {"twin": lambda _: "compiled"})
    for path, expected in [("fast", "compiled"), ("numpy", "NumPy")]:
        monkeypatch.setattr(_kernels, "path", path)
        assert _kernels.kernel(twin)() == expected
