"""Compile the kernels while a wheel is built. Without a compiler, the wheel is pure Python."""

import os
import re
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

SOURCES = Path(__file__).parent
EXTENSION = "_compiled.pyd" if os.name == "nt" else "_compiled.abi3.so"
# The file that records a failed build. It is shipped in place of the extension, and `icsreg list`
# quotes it.
BUILD_FAILURE = "build_failure.txt"

FLAGS = ["-std=gnu11", "-O3", "-g0", "-fvisibility=hidden"]
# These follow the user's CFLAGS, because fast math would let a NaN pass unseen. The last two only
# promise that nothing reads errno or traps, so every result stays IEEE's.
MATH_FLAGS = ["-fno-fast-math", "-fno-math-errno", "-fno-trapping-math"]
# Linked with fast math or -Ofast, a library flushes tiny numbers to zero in the whole process.
LINK_FLAGS = ["-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations"]
AVX2 = ["-mavx2", "-mfma", "-mpopcnt"]
AVX512 = [*AVX2, "-mavx512f", "-mavx512dq", "-mavx512vl", "-mprefer-vector-width=512"]


def platform_tag(platform: str) -> str:
    """Return the wheel's tag for a platform as `sysconfig` names it."""
    # From macOS 11 on, pip accepts only tags whose minor version is 0.
    platform = re.sub(r"^macosx-(?!10\.)(\d+)[.\d]*", r"macosx-\1.0", platform)
    return re.sub(r"[-.]", "_", platform)


def compile_extension(target: Path) -> None:
    """Compile with the compiler and flags that built Python, or those in CC, CFLAGS and LDFLAGS."""
    from setuptools.command.build_ext import customize_compiler, new_compiler

    headers = sysconfig.get_path("include")
    compiler = new_compiler()
    if sysconfig.get_config_var("Py_GIL_DISABLED"):
        raise RuntimeError("free-threaded Python lacks the stable ABI")
    if compiler.compiler_type == "msvc":
        raise RuntimeError("MSVC lacks GCC's vector types")
    if not Path(headers, "Python.h").exists():
        raise RuntimeError(f"Python.h is not in {headers}")

    sets: dict[str, list[str]] = {"baseline": []}
    if sysconfig.get_platform().endswith(("x86_64", "amd64")):
        sets = {"avx512": AVX512, "avx2": AVX2, **sets}
    jobs = [("kernels.c", [*flags, f"-DTABLE=kernels_{name}"]) for name, flags in sets.items()]
    jobs += [("call.c", []), ("module.c", ["-DWITH_AVX"] if len(sets) > 1 else [])]

    customize_compiler(compiler)
    compiler.add_include_dir(headers)
    user_flags = os.environ.get("CFLAGS", "").split()
    with tempfile.TemporaryDirectory() as folder:

        def compile_one(number: int) -> str:
            source, flags = jobs[number]
            objects = compiler.compile(
                [str(SOURCES / source)],
                output_dir=os.path.join(folder, str(number)),
                extra_postargs=[*FLAGS, *flags, *user_flags, *MATH_FLAGS],
            )
            return str(objects[0])

        with ThreadPoolExecutor() as threads:
            objects = list(threads.map(compile_one, range(len(jobs))))
        compiler.link_shared_object(
            objects, str(target), libraries=["m"], extra_postargs=LINK_FLAGS
        )


class KernelHook(BuildHookInterface[Any]):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        self.folder = tempfile.TemporaryDirectory()
        editable = version == "editable"
        folder = SOURCES.parent if editable else Path(self.folder.name)
        for name in (EXTENSION, BUILD_FAILURE):
            (folder / name).unlink(missing_ok=True)
        product = folder / EXTENSION
        try:
            compile_extension(product)
        except Exception as error:  # Whatever is wrong with the compiler, NumPy can do the work.
            self.app.display_warning(f"The kernels were not compiled, so NumPy will run: {error}")
            product = folder / BUILD_FAILURE
            product.write_text(str(error), "utf-8")
        if editable:
            return
        build_data["force_include"][str(product)] = f"icsreg/linalg/_kernels/{product.name}"
        if product.name == EXTENSION:
            build_data["tag"] = f"cp311-abi3-{platform_tag(sysconfig.get_platform())}"
            build_data["pure_python"] = False

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        self.folder.cleanup()
