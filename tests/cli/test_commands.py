"""screen and clusters, and what all three commands share."""

import csv
import functools
import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.image import imread
from numpy.testing import assert_allclose

import icsreg
from support import frame, normal

PENGUINS = frame("penguins")
MEASURES = PENGUINS.iloc[:, 2:6]
PARTS = pd.DataFrame(normal(300, 3), columns=["a", "b", "c"])
PARTS.loc[[7, 20], "b"] = 9, -12
WITH_IDS = PARTS.assign(part=[f"P{i}" for i in range(300)]).to_csv(index=False)
each_command = pytest.mark.parametrize("command", ["run", "screen", "clusters"])


@pytest.mark.parametrize(
    "options", [{}, {"estimator": "t2", "level": 0.1, "control": "fdr", "tails": "normal"}]
)
def test_screen_is_the_function(facts, tmp_path, options):
    flags = [f"--{name}={value}" for name, value in options.items()]
    content = PENGUINS.to_csv(index=False)
    found = facts(
        content, "--exclude=year", "--scores", tmp_path / "s.csv", *flags, command="screen"
    )
    expected = icsreg.screen(MEASURES, nan_policy="omit", **options)
    assert found["rows"] == np.flatnonzero(expected.flagged).tolist()
    assert found["lines"] == [row + 2 for row in found["rows"]]
    scores = pd.read_csv(tmp_path / "s.csv")
    passed_through = ["species", "island", "sex", "year"]
    assert list(scores) == [*passed_through, "distance", "p_value", "flagged", "apart"]
    assert_allclose(scores.p_value, expected.p_values)
    assert scores.flagged.tolist() == expected.flagged.tolist()


@pytest.mark.parametrize("steps", ["auto", 0, [3, 0, 1]])
def test_screen_takes_a_resolution(facts, steps):
    flag = "--resolution=" + ",".join(map(str, np.atleast_1d(steps)))
    rounded = PARTS.round()
    found = facts(rounded.to_csv(index=False), flag, command="screen")
    expected = icsreg.screen(rounded, resolution=steps)
    assert_allclose(found["p_values"], expected.p_values[expected.flagged])


@pytest.mark.parametrize(
    "options", [{"max_clusters": 2}, {"equivariance": "affine"}, {"resolution": 3}], ids=str
)
def test_clusters_takes_the_options(facts, options):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in options.items()]
    rows = MEASURES.dropna()[::3]
    found = facts(rows.to_csv(index=False), *flags, command="clusters")
    expected = icsreg.clusters(rows, **options)
    assert found["criterion"] == pytest.approx({str(k): v for k, v in expected.criterion.items()})
    assert_allclose(found["centers"], expected.centers)


def test_clusters_names_the_far_rows_by_their_lines(run, facts):
    rows = MEASURES.dropna()[::3].copy()
    rows.iloc[5, 0] *= 10
    content = rows.to_csv(index=False)
    assert facts(content, command="clusters")["far"] == [5]
    assert "1 row, namely line 7." in run(content, command="clusters")[0]


def test_a_table_of_ratings_is_not_told_to_drop_every_column(facts):
    ratings = pd.DataFrame(np.random.default_rng(0).integers(1, 6, (80, 3)), columns=list("abc"))
    assert "--exclude" not in facts(ratings.to_csv(index=False))["said"]


def test_a_resolution_of_the_wrong_length_names_the_columns(run):
    message = run(WITH_IDS, "--resolution=1,1", command="screen", status=1)[1]
    assert "one for each of columns a, b, c" in message


def test_a_saved_model_judges_new_rows_by_name(run, facts, tmp_path):
    model = tmp_path / "model.json"
    run(WITH_IDS, "--save", model, "--level", "0.001", command="screen")
    assert icsreg.Envelope.load(model).feature_names == ("a", "b", "c")
    new = "c,other,b,a\n0.1,7,0.2,0.3\n0.5,8,15,0\n0,9,2.8,0\n"
    assert facts(new, "--model", model, command="screen")["rows"] == [1]
    assert facts(new, "--model", model, "--level", "0.2", command="screen")["rows"] == [1, 2]
    assert facts("a,b,c\n1,2,30\n", "--model", model, command="screen")["rows"] == [0]
    assert facts("0.5,0.25,30\n", "--model", model, "--columns=1,2,3", command="screen")[
        "rows"
    ] == [0]
    for content, flags, message in [
        ("a,b\n1,2\n", [], "The model's column 'c' is not in the file"),
        (new, ["--columns", "b,a,c"], "The model needs columns a, b, c"),
        (new, ["--estimator", "mcd"], "brings its own estimator"),
        (new, ["--resolution", "0"], "brings its own resolution"),
        (new, ["--scores", model], "overwrite the input"),
    ]:
        assert message in run(content, "--model", model, *flags, command="screen", status=1)[1]


def test_a_models_names_settle_a_header_of_numbers(run, facts, tmp_path):
    model = tmp_path / "model.json"
    run(
        "0.5,1.5,0.7" + PARTS.to_csv(index=False)[5:], "--header", "--save", model, command="screen"
    )
    assert facts("0.5,1.5,0.7\n0.1,20,0.3\n", "--model", model, command="screen")["rows"] == [0]


@pytest.mark.parametrize("flags", [[], ["-k", "2"]])
def test_clusters_is_the_function(run, facts, tmp_path, flags):
    content = PENGUINS.to_csv(index=False)
    flags = ["--exclude", "year", *flags]
    found = facts(content, *flags, "--scores", tmp_path / "s.csv", command="clusters")
    expected = icsreg.clusters(MEASURES, 2 if "-k" in flags else None, nan_policy="omit")
    assert (found["n_clusters"], found["labels"]) == (expected.n_clusters, expected.labels.tolist())
    scores = pd.read_csv(tmp_path / "s.csv")
    assert scores.cluster.fillna(-1).tolist() == found["labels"]
    assert_allclose(scores.filter(like="score"), expected.scores)
    out, _ = run(content, *flags, "--label", "species", command="clusters")
    assert out.splitlines()[-1].split()[:3] == ["Gentoo", "0", "123"]


def test_one_group_has_scores_and_a_plot(run, tmp_path):
    flags = ["--scores", "-", "--plot", tmp_path / "p.svg"]
    out, err = run(WITH_IDS, *flags, command="clusters")
    assert out.splitlines()[:2] == ["part,cluster,probability", "P0,0,1.0"]
    assert "1 group" in err


@pytest.mark.parametrize(("command", "flags"), [("run", ["--outliers"]), ("screen", [])])
def test_flagged_rows_are_named_once_by_id_or_else_by_line(run, command, flags):
    words = run(WITH_IDS, *flags, command=command)[0].replace(",", " ").split()
    assert words.count("P20") == 1
    assert not {"20", "22"} & set(words)
    words = run(PARTS.to_csv(index=False), *flags, command=command)[0].replace(",", " ").split()
    assert words.count("22") == 1
    assert "20" not in words


def test_the_summary_explains_itself_however_wide_the_table(run):
    X = normal(4_000, 12)
    X[:, 10] = 1e6 * (X[:, 10] + np.resize([4, -4], 4_000))
    out, _ = run(pd.DataFrame(X).add_prefix("x").to_csv(index=False))
    assert "kappa compares two measures of its spread (kmat over var)" in out
    assert out.splitlines()[-1].split(": ")[1].startswith(("x10 +1.00", "x10 -1.00"))


def test_every_other_column_goes_along_as_it_stood(run):
    extra = {"id": [f"{i:04}" for i in range(300)], "size": "-1,5", "empty": "", "note": 'a "b"'}
    out, err = run(PARTS.assign(**extra).to_csv(index=False), "--columns=a,b,c", "--scores", "-")
    rows = list(csv.reader(io.StringIO(out)))
    assert rows[0][:5] == [*extra, "score_0"]
    assert rows[8][:4] == ["0007", "-1,5", "", 'a "b"']
    assert (
        np.array(rows[1:])[:, 4:].astype(float).tolist()
        == icsreg.ics(PARTS.to_numpy().copy()).scores.tolist()
    )
    assert "kappa compares" in err


@each_command
def test_the_plot_and_the_conflict_on_standard_output(run, tmp_path, command):
    run(PENGUINS.to_csv(index=False), "--plot", tmp_path / "out.png", command=command)
    assert imread(tmp_path / "out.png").std() > 0.05
    assert "both go" in run(WITH_IDS, "--json", "--scores", "-", command=command, status=1)[1]


@each_command
def test_all_read_a_table_alike(facts, command):
    table = PENGUINS.rename(columns={"body_mass_g": "Körper"}).iloc[::3]
    expected = facts(table.to_csv(index=False), command=command) | {"said": ""}
    for encoding, separator, decimal, end in [
        ("utf-16", "\t", ".", "\r\n"),
        ("cp1252", ";", ",", "\r"),
        ("utf-8-sig", "|", ".", "\n"),
    ]:
        text = table.to_csv(index=False, sep=separator, decimal=decimal, lineterminator=end)
        assert facts(text.encode(encoding), command=command) | {"said": ""} == expected


def test_the_first_releases_shortest_spelling_of_encoding(facts):
    assert facts(WITH_IDS.encode("utf-16-le"), "--e", "utf-16-le")["columns"] == ["a", "b", "c"]


GAPPY = PARTS[:80].copy()
GAPPY.iloc[:50:2, 0] = GAPPY.iloc[1:50:2, 1] = GAPPY.iloc[70] = np.nan
GAPPY_TEXT = GAPPY.to_csv(index=False, na_rep="NA")


@each_command
def test_missing_cells_are_filled_on_request(facts, tmp_path, command):
    flags = ["--nan-policy", "impute", "--scores", tmp_path / "s.csv"]
    found = facts(GAPPY_TEXT, *flags, *["-k", "2"] * (command == "clusters"), command=command)
    assert found["n_imputed"] == 50
    assert "Filled 50 missing cells for the fit, on lines 2, 3," in found["said"]
    assert "warning" not in found["said"]
    scores = pd.read_csv(tmp_path / "s.csv", skip_blank_lines=False)
    if command == "screen":
        assert_allclose(scores.p_value, icsreg.screen(GAPPY, nan_policy="impute").p_values)
    else:
        function = (
            icsreg.ics if command == "run" else functools.partial(icsreg.clusters, n_clusters=2)
        )
        assert_allclose(scores.filter(like="score"), function(GAPPY, nan_policy="impute").scores)
        assert (found["n_rows"], found["n_omitted"]) == (79, 1)


def test_a_centre_that_a_group_lacks_is_null(facts):
    table = PARTS[30:120].copy()
    table.iloc[:30] += [20, np.nan, 0]
    found = facts(table.to_csv(index=False), "--nan-policy=impute", "-k", "2", command="clusters")
    assert [centre[1] is None for centre in found["centers"]] == [False, True]


@pytest.mark.parametrize(
    ("command", "flags", "message"),
    [
        ("run", ["--method", "PP:kmat:var"], "(PP) cannot take --nan-policy impute"),
        ("run", ["--outliers"], "--outliers cannot take --nan-policy impute"),
        ("screen", ["--model", "m.json"], "Leave out --nan-policy"),
    ],
)
def test_what_cannot_impute_says_so(run, command, flags, message):
    assert message in run(GAPPY_TEXT, "--nan-policy=impute", *flags, command=command, status=1)[1]


def test_na_is_not_taken_for_the_start_of_nan_policy(facts):
    assert facts(GAPPY_TEXT.replace("NA", "lost"), "--na", "lost")["n_omitted"] == 51
