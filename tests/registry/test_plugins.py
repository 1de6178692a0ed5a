"""Outside plugins, installed for real into a folder that a fresh interpreter can see."""

import json
import os
import re
import shutil
import subprocess
import sys
import textwrap

import pytest

import icsreg_builtin
from support import ROOT

HOOK = "import icsreg\n@icsreg.hookimpl\ndef icsreg_estimators({}):\n    {}\n"
BROKEN = {
    "no-import": ("import absent_dependency", "absent_dependency"),
    "exits": ("raise SystemExit(3)", "SystemExit"),
    "signature": (HOOK.format("config", "return {}"), "config"),
    "raises": (HOOK.format("", "raise RuntimeError('boom')"), "boom"),
    "rubbish": (HOOK.format("", "return 42"), "returned int"),
    "nothing": (HOOK.format("", "pass"), "returned NoneType"),
    "bad-value": (HOOK.format("", "return {'half': len, 'x': 3}"), "not an estimator"),
    "bad-name": (HOOK.format("", "return {'a:b': len}"), "cannot name"),
    "typo": (HOOK.format("", "return {}").replace("estimators", "estimator"), "unknown hook"),
    "unmarked": ("def icsreg_estimators(): return {}", "hookimpl"),
}
WORKING = {
    "alpha": HOOK.format("", "return {'twin': icsreg.get('var'), 'mcd': icsreg.get('kmat')}"),
    "beta": "import icsreg\nK = icsreg.get('kmat')\n"
    + HOOK.format("", "return {'twin': K, 'solo': K, 'smcd': K}"),
}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for name, source in {**{key: value[0] for key, value in BROKEN.items()}, **WORKING}.items():
        module = f"plugin_{name.replace('-', '_')}"
        (folder / f"{module}.py").write_text(source)
        info = folder / f"{module}-1.0.dist-info"
        info.mkdir()
        (info / "METADATA").write_text(
            f"Metadata-Version: 2.1\nName: plugin-{name}\nVersion: 1.0\n"
        )
        (info / "entry_points.txt").write_text(f"[icsreg]\nsame = {module}\n")
    return folder


def python(folder, *arguments, **environment):
    settings = {"PYTHONPATH": str(folder), "ICSREG_NO_PLUGINS": "", "ICSREG_CHECK_EXAMPLES": "8"}
    environment = {**os.environ, **settings, **environment}
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=folder, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def result_of(folder, code, **environment):
    prelude = """
        import json, warnings, numpy as np, icsreg
        X = np.random.default_rng(0).standard_normal((50, 2))
        seen = []
        warnings.simplefilter("always")
        warnings.showwarning = lambda message, kind, *_: seen.append([kind.__name__, str(message)])
    """
    script = textwrap.dedent(prelude) + textwrap.dedent(code) + "\nprint(json.dumps(result))"
    return json.loads(python(folder, "-c", script, **environment))


def test_each_broken_plugin_warns_once_even_from_many_threads(site):
    names, seen = result_of(
        site,
        """
        import threading
        from concurrent.futures import ThreadPoolExecutor
        gate = threading.Barrier(8)
        def first_use(_):
            gate.wait()
            icsreg.ics(X, "solo", "mcd")
            return list(icsreg.available())
        result = list(ThreadPoolExecutor(8).map(first_use, range(8))), seen
        """,
    )
    assert all(each == names[0] for each in names)
    assert "half" not in names[0]
    assert {kind for kind, _ in seen} == {"PluginWarning"}
    for name, (_, reason) in BROKEN.items():
        (message,) = [message for _, message in seen if f"plugin-{name} " in message]
        assert reason in message
    assert len(seen) == len(BROKEN) + 1  # and the clash with mcd


def test_list_shows_what_is_broken(site):
    out = python(site, "-m", "icsreg", "list")
    assert re.search(r"^solo +plugin-beta", out, re.M)
    for name, (_, reason) in BROKEN.items():
        assert re.search(f"^plugin-{name} is broken: .*{reason}", out, re.M)


def test_clashing_names(site):
    provider, error, methods, kappa, seen = result_of(
        site,
        """
        try:
            icsreg.get("twin")
        except icsreg.UnknownEstimatorError as caught:
            error = str(caught)
        fit = icsreg.fit(X, "ICS:plugin-alpha/mcd:Plugin_Beta/twin")
        methods = fit.method, icsreg.ics(X, "icsreg/var", "mcd").method
        result = icsreg.available()["mcd"].provider, error, methods, list(fit.kappa), seen
        """,
    )
    assert provider == "icsreg"
    assert "'plugin-alpha/twin' or 'plugin-beta/twin'" in error
    assert methods == ["ICS:plugin-alpha/mcd:plugin-beta/twin", "ICS:var:mcd"]
    assert kappa == pytest.approx([1, 1])
    assert any("'plugin-alpha/mcd'" in message for _, message in seen)


def test_a_plugin_that_is_imported_first_still_loads(site):
    assert result_of(site, "import plugin_beta; result = 'solo' in icsreg.available()")


def test_a_warning_raised_as_an_error_leaves_the_rest_loaded(site):
    code = """
        warnings.simplefilter("error")
        try:
            icsreg.available()
        except icsreg.PluginWarning:
            result = "solo" in icsreg.available()
    """
    assert result_of(site, code)


def test_the_switch(site):
    code = "result = sorted({entry.provider for entry in icsreg.available().values()}), seen"
    assert result_of(site, code, ICSREG_NO_PLUGINS="1") == [["icsreg"], []]


def test_a_first_fit_loads_nothing_heavy(tmp_path):
    code = "icsreg.ics(X, 't2', 'mcd'); import sys; result = list(sys.modules)"
    heavy = {"scipy", "matplotlib", "sklearn", "dask", "hypothesis", "pandas", "narwhals", "tqdm"}
    assert not heavy & set(result_of(tmp_path, code))


def test_the_huber_distribution(tmp_path):
    source, scratch = tmp_path / "source", tmp_path / "scratch"
    shutil.copytree(ROOT / "plugins" / "icsreg-huber", source)
    install = ["install", "--no-deps", "--no-index", "--no-build-isolation", "--target", scratch]
    python(tmp_path, "-m", "pip", *install, source)

    assert re.search(r"^huber +icsreg-huber +II ", python(scratch, "-m", "icsreg", "list"), re.M)
    assert " passed" in python(scratch, "-m", "pytest", "-q", source / "tests")
    python(
        scratch,
        "-c",
        re.search(r"```python\n(.*?)```", (source / "README.md").read_text("utf-8"), re.S)[1],
    )
    code = """
        normal = np.random.default_rng(1).standard_normal((50_000, 2))
        X[:25, 0] += 10
        fits = [icsreg.fit(X, method) for method in ("ICS:var:huber:mean", "PP:var:huber")]
        correlations = [abs(np.corrcoef(X @ fit.direction, X[:, 0])[0, 1]) for fit in fits]
        result = correlations, icsreg.scatter(normal, "huber")[0].ravel().tolist()
    """
    correlations, S = result_of(scratch, code)
    assert min(correlations) > 0.9
    assert pytest.approx([1, 0, 0, 1], abs=0.03) == S


def test_a_checkout_named_icsreg_does_not_hide_the_package(tmp_path):
    (tmp_path / "icsreg" / "docs").mkdir(parents=True)
    assert result_of(tmp_path, "result = icsreg.ics(X).method") == "ICS:kmat:var"


def test_a_later_built_in_gives_way_to_a_plugin(site):
    code = "result = [icsreg.available()[name].provider for name in ('smcd', 'icsreg/smcd')], seen"
    providers, seen = result_of(site, code)
    assert providers == ["plugin-beta", "icsreg"]
    assert not [message for _, message in seen if "smcd" in message]


def test_only_the_first_releases_names_are_reserved():
    released = json.loads((ROOT / "tests" / "release" / "f120f0a.json").read_text())["signatures"]
    names = {key.split()[1] for key in released if key.startswith("estimator ")}
    assert set(icsreg_builtin.RESERVED_NAMES) == names


def test_the_mrcd_distribution(tmp_path):
    source, scratch = tmp_path / "source", tmp_path / "scratch"
    shutil.copytree(ROOT / "plugins" / "icsreg-mrcd", source)
    install = ["install", "--no-deps", "--no-index", "--no-build-isolation", "--target", scratch]
    python(tmp_path, "-m", "pip", *install, source)
    assert " passed" in python(scratch, "-m", "pytest", "-q", source / "tests")
    readme = (source / "README.md").read_text("utf-8")
    python(scratch, "-c", re.search(r"```python\n(.*?)```", readme, re.S)[1])
    assert not re.search(
        r"icsreg[\w.]*\._|import _", (source / "icsreg_mrcd.py").read_text("utf-8")
    )


def install(folder, files, *, target="p", metadata=True):
    files = {"p-1.dist-info/entry_points.txt": f"[icsreg]\nx = {target}\n", **files}
    if metadata:
        files["p-1.dist-info/METADATA"] = "Metadata-Version: 2.1\nName: p\nVersion: 1\n"
    for path, text in files.items():
        (folder / path).parent.mkdir(exist_ok=True)
        (folder / path).write_text(text)


GIVES_A = HOOK.format("", "return {'a': icsreg.get('var')}")
OUTSIDERS = "\nresult = [k for k, v in icsreg.available().items() if v.provider != 'icsreg'], seen"


def test_an_interrupt_during_the_first_load_loses_nothing(tmp_path):
    code = """
        import sys
        class Interrupt:
            def find_spec(self, name, *_):
                if name == "icsreg_builtin.mve":
                    sys.meta_path.remove(self)
                    raise KeyboardInterrupt
        sys.meta_path.insert(0, Interrupt())
        try:
            icsreg.available()
        except KeyboardInterrupt:
            result = repr(icsreg.get("mcd")), seen
    """
    assert result_of(tmp_path, code) == ["mcd", []]


def test_two_hooks_in_one_module(tmp_path):
    second = (
        "@icsreg.hookimpl(specname='icsreg_estimators')\n"
        "def icsreg_estimators_more(): return {'b': icsreg.get('var')}\n"
    )
    install(tmp_path, {"p.py": GIVES_A + second})
    assert result_of(tmp_path, OUTSIDERS) == [["a", "b"], []]


@pytest.mark.parametrize("first", ["", "import pkg", "import pkg.plugin"])
def test_a_package_that_uses_icsreg_as_it_is_imported(tmp_path, first):
    files = {
        "pkg/__init__.py": "import icsreg\nwide = icsreg.get('mcd', support=0.75)\n",
        "pkg/plugin.py": "from pkg import wide\n" + HOOK.format("", "return {'a': wide}"),
    }
    install(tmp_path, files, target="pkg.plugin")
    assert result_of(tmp_path, first + OUTSIDERS) == [["a"], []]


def test_a_plugin_that_another_thread_is_importing(tmp_path):
    slow = (
        "import __main__, time, icsreg\n__main__.begun.set()\ntime.sleep(0.5)\nicsreg.get('var')\n"
    )
    install(tmp_path, {"p.py": slow + GIVES_A})
    code = (
        "import threading\nbegun = threading.Event()\n"
        "threading.Thread(target=__import__, args=('p',)).start()\nbegun.wait()"
    )
    assert result_of(tmp_path, code + OUTSIDERS) == [["a"], []]


def test_damaged_metadata_hurts_only_its_own_plugin(tmp_path):
    files = {"p.py": GIVES_A, "q-1.dist-info/entry_points.txt": "[icsreg]\nno equals sign\n"}
    install(tmp_path, files, metadata=False)
    names, seen = result_of(tmp_path, OUTSIDERS)
    assert names == ["a"]
    assert ["entry_points.txt is damaged" in message for _, message in seen] == [True]
