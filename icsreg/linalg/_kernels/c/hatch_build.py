"""Compile the kernels while a wheel is built. Without a compiler, the wheel is pure Python."""

import os
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCES = Path(__file__).parent
EXTENSION = "_compiled.pyd" if os.name == "nt" else "_compiled.abi3.so"

# The two math flags only promise that nothing reads errno or traps. Every result stays IEEE's.
FLAGS = ["-std=gnu11", "-O3", "-g0", "-fvisibility=hidden", "-fno-math-errno", "-fno-trapping-math"]
AVX2 = ["-mavx2", "-mfma", "-mpopcnt"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mprefer-vector-width=512"]


def compile_extension(target: Path) -> None:
    """With the compiler and flags that built Python, or those in CC, CFLAGS and LDFLAGS."""
    from setuptools.command.build_ext import customize_compiler, new_compiler

    sets: dict[str, list[str]] = {"baseline": []}
    if sysconfig.get_platform().endswith(("x86_64", "amd64")):
        sets = {"avx512": AVX512, "avx2": AVX2, **sets}
    jobs = [("kernels.c", [*flags, f"-DTABLE=kernels_{name}"]) for name, flags in sets.items()]
    jobs += [("call.c", []), ("module.c", ["-DWITH_AVX"] if len(sets) > 1 else [])]

    compiler = new_compiler()
    customize_compiler(compiler)
    compiler.add_include_dir(sysconfig.get_path("include"))
    with tempfile.TemporaryDirectory() as folder:

        def compile_one(number: int) -> str:
            source, flags = jobs[number]
            objects = compiler.compile(
                [str(SOURCES / source)],
                output_dir=os.path.join(folder, str(number)),
                extra_postargs=[*FLAGS, *flags, *os.environ.get("CFLAGS", "").split()],
            )
            return str(objects[0])

        with ThreadPoolExecutor() as threads:
            objects = list(threads.map(compile_one, range(len(jobs))))
        compiler.link_shared_object(objects, str(target), libraries=["m"])


class KernelHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.folder = tempfile.TemporaryDirectory()
        editable = version == "editable"
        target = (SOURCES.parent if editable else Path(self.folder.name)) / EXTENSION
        target.unlink(missing_ok=True)
        try:
            compile_extension(target)
        except Exception as error:  # whatever is wrong with the compiler, NumPy can do the work
            self.app.display_warning(f"The kernels were not compiled, so NumPy will run: {error}")
            return
        if not editable:
            platform = sysconfig.get_platform().replace("-", "_").replace(".", "_")
            build_data["tag"] = f"cp311-abi3-{platform}"
            build_data["pure_python"] = False
            build_data["force_include"][str(target)] = f"icsreg/linalg/_kernels/{EXTENSION}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()
