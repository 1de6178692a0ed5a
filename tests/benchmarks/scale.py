"""How time and memory grow: in memory, from a CSV file, and on a Dask cluster."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import icsreg
from harness import data, measure, peak_megabytes, print_table


def rows():
    """From 1,000,000 to 10,000,000 rows of 10 columns (800 MB)"""
    large = data(10_000_000, 10)
    small = large[:1_000_000].copy()
    with tempfile.TemporaryDirectory() as folder:
        np.save(Path(folder, "X.npy"), large)
        mapped = np.load(Path(folder, "X.npy"), mmap_mode="r")

        def row(name):
            runs = np.array(
                [
                    [measure(icsreg.scatter, X, name).seconds for X in (small, large)]
                    for _ in range(5)
                ]
            )
            peaks = (
                peak_megabytes(lambda X=X: icsreg.scatter(X, name)) * 1e6 / X.nbytes
                for X in (large, mapped)
            )
            seconds = (f"{value:.2f}" for value in np.median(runs, axis=0))
            return [
                name,
                *seconds,
                f"{np.median(runs[:, 1] / runs[:, 0]):.1f}",
                *(f"{peak:.1%}" for peak in peaks),
            ]

        header = [
            "estimator",
            "s at 1,000,000",
            "s at 10,000,000",
            "growth",
            "extra memory over X",
            "on a memory map",
        ]
        print_table(header, map(row, ["var", "kmat", "t2", "mcd", "mve"]))


def csv():
    """icsreg run, as a whole process, on 10 numeric columns and one of text"""
    # VmHWM, unlike getrusage, does not inherit this process's own peak.
    program = (
        "import sys, pathlib; sys.modules.update({hidden}); "
        "from icsreg._cli import main; assert not main(); "
        "print(pathlib.Path('/proc/self/status').read_text().split('VmHWM:')[1].split()[0])"
    )

    # An installed package has its bytecode. The first turn writes it.
    env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}

    def timed(func, *arguments, **options):
        start = time.perf_counter()
        result = func(*arguments, **options)
        return time.perf_counter() - start, result

    def turn(path, parser):
        code = program.format(hidden={} if parser == "Arrow" else {"pyarrow": None})
        loading, _ = timed(np.loadtxt, path, delimiter=",", skiprows=1, usecols=range(1, 11))
        figures = [loading]
        for flags in ([], ["--scores", path.with_name("out.csv")]):
            command = [sys.executable, "-c", code, "run", path, *flags]
            seconds, done = timed(subprocess.run, command, capture_output=True, check=True, env=env)
            figures += [seconds, seconds / loading, int(done.stdout.split()[-1]) / 1e3]
        return figures

    def row(n, parser):
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "in.csv")
            header = "name," + ",".join("abcdefghij")
            np.savetxt(path, data(n, 10), "site" + ",%.5f" * 10, header=header, comments="")
            medians = np.median([turn(path, parser) for _ in range(5)], axis=0)
        return [f"{n:,}", parser, *map(format, medians, [".2f", *[".2f", ".1f", ".0f"] * 2])]

    each = ["s", "over loadtxt's", "peak MB"]
    header = ["rows", "parser", "numpy.loadtxt s", *each, "with --scores: s", *each[1:]]
    print_table(header, [row(100_000, "NumPy"), row(1_000_000, "NumPy"), row(1_000_000, "Arrow")])


_CHUNK_ROWS, _CHUNKS, _WORKER_BYTES = 200_000, 250, 500_000_000


def _chunk(log, block_id=None):
    with open(log, "ab") as file:  # a byte for each time that a chunk is made
        file.write(b".")
    X = np.random.default_rng(block_id).standard_normal((_CHUNK_ROWS, 10))
    X[::5] = X[::5] / 2 + 9 / np.sqrt(10)
    return X


def dask():
    """50,000,000 × 10 (4 GB) on two worker processes limited to 500 MB each"""
    import dask.array as da
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "memory_limit": _WORKER_BYTES,
        "host": "127.0.0.1",
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(**options, dashboard_address="127.0.0.1:0") as cluster,
        Client(cluster),
    ):
        log = Path(folder, "log")
        X = da.map_blocks(
            _chunk, str(log), chunks=((_CHUNK_ROWS,) * _CHUNKS, (10,)), meta=np.empty((0, 10))
        )

        def row(method):
            log.write_bytes(b"")
            start, fits = time.perf_counter(), []
            peak = peak_megabytes(lambda: fits.append(icsreg.fit(X, method)))
            seconds, passes = time.perf_counter() - start, log.stat().st_size / _CHUNKS
            chunks = [_chunk(str(log), (i, 0)) for i in range(10)]
            drift = np.abs(fits[0].kappa / icsreg.fit(np.vstack(chunks), method).kappa - 1).max()
            return [method, f"{passes:.0f}", f"{seconds:.0f}", f"{peak:.0f}", f"{drift:.1%}"]

        header = [
            "method",
            "passes",
            "s",
            "client's peak MB",
            "kappa against the first 2,000,000 rows in memory",
        ]
        print_table(header, map(row, ["ICS:kmat:var", "ICS:var:t2:mean", "ICS:var:mcd"]))
