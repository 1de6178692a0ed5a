import json

import pytest

from icsreg._cli import main


@pytest.fixture
def run(tmp_path, capsys):
    """Run on some text or bytes. Returns standard output and error, after checking the status."""

    def call(content, *flags, status=0, command="run"):
        path = tmp_path / "in.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        code = main([command, str(path), *map(str, flags)])
        out, err = capsys.readouterr()
        assert code == status, err
        return out, err

    return call


@pytest.fixture
def facts(run):
    """The JSON of a run, with its standard error under "said"."""

    def call(content, *flags, command="run"):
        out, err = run(content, "--json", *flags, command=command)
        return json.loads(out) | {"said": err}

    return call
