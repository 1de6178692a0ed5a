import re

from icsreg._cli import main


def test_demo(capsys):
    assert main(["demo"]) == 0
    out = capsys.readouterr().out
    accuracy = {
        method: float(share) for method, share in re.findall(r"(\S+): the best.* ([\d.]+)%", out)
    }
    assert accuracy.pop("ICS:var:mcd") < 66
    assert accuracy.keys() == {"ICS:var:mcd:mean", "PP:var:mcd:mean"}
    assert min(accuracy.values()) >= 99
    assert "####" in out


def test_list(capsys):
    assert main(["list"]) == 0
    assert re.search(r"^mcd +icsreg +III +randomized\S* +Minimum", capsys.readouterr().out, re.M)
