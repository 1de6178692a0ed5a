import numpy as np
from matplotlib.image import imread
from numpy.testing import assert_allclose

from icsreg._cli import main
from icsreg._cli.paper import experiment


def test_section_6_on_fewer_samples():
    failing = ["ICS:var:mcd", "ICS:t2:mcd"]
    pursuits = ["PP:var:mcd:mean", "PP:t2:mcd:mean", "PP:var:mve:mean"]
    degrees = experiment.errors(range(40), [*failing, *(f"{m}:mean" for m in failing), *pursuits])
    assert (np.mean(degrees[:, :2] > 45, axis=0) >= 0.9).all()
    assert (np.mean(degrees[:, 2:4] <= 30, axis=0) >= [0.97, 0.9]).all()
    assert (np.mean(degrees[:, 4:] <= 15, axis=0) >= 0.97).all()


def test_truncated_variances():
    free, about_the_mean = experiment.truncated_variances(range(100))
    assert_allclose(about_the_mean, [0.54, 0.42, 0.26, 0.14], atol=0.03)
    assert free.argmin() == 0


def test_the_command(tmp_path, capsys):
    assert main(["paper", "--out", str(tmp_path / "new"), "--samples", "2"]) == 0
    pictures = list((tmp_path / "new").glob("*.png"))
    assert len(pictures) == 9
    assert all(imread(picture).std() > 0.05 for picture in pictures)
    table = (tmp_path / "new" / "success-rates.md").read_text("utf-8")
    assert "| PP:var:mcd:mean | 100.0% |" in table
    assert table.count("| ICS:") == table.count("| PP:") == 12
    assert "2/2" in capsys.readouterr().err
