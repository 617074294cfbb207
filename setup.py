"""What depends on the machine that builds classfair. All else is in pyproject.toml.

A module that has a .pxd file beside it is compiled, unless the machine has no C compiler.

The embedded server is left out where its wheel cannot run. An environment marker cannot see the C
library, and without a wheel pip would try to download and compile Valkey.
"""

import os
import platform
import shutil
import sys
import tempfile
import tomllib
from pathlib import Path

from setuptools import Distribution, Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import BaseError, CCompilerError

OLDEST_GLIBC = (2, 28)
PROJECT = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))
STAGE = Path("build/cython")

DIRECTIVES = {
    "language_level": 3,
    "annotation_typing": False,  # Annotations are mypy's.
    # These are Cython's defaults. With them, no input can reach outside a list or a column.
    "boundscheck": True,
    "wraparound": True,
    "cdivision": False,
    # And with this, a method of None raises an error in place of reading what is not there.
    "nonecheck": True,
}
# Fused multiplying and adding would round differently from Python, and so decide differently.
FLAGS = [] if sys.platform == "win32" else ["-O2", "-g0", "-ffp-contract=off"]


def server_wheel_suits_libc() -> bool:
    if sys.platform != "linux":
        return True
    name, version = platform.libc_ver()
    return name == "glibc" and tuple(map(int, version.split(".")[:2])) >= OLDEST_GLIBC


def can_compile() -> bool:
    """It takes a compiler, a linker and Python's headers."""
    with tempfile.TemporaryDirectory() as folder:
        (source := Path(folder, "probe.c")).write_text(
            "#include <Python.h>\nPyMODINIT_FUNC PyInit_probe(void) { return 0; }\n"
        )
        command = build_ext(Distribution({"ext_modules": [Extension("probe", [str(source)])]}))
        command.build_lib = command.build_temp = folder
        try:
            command.ensure_finalized()
            command.run()
        except (BaseError, CCompilerError, OSError):
            print("No C compiler works here, so classfair will run uncompiled.", file=sys.stderr)
            return False
    return True


def typed_modules() -> dict[str, Path]:
    """The .pxd file of each module that has one."""
    return {
        ".".join([package, *path.relative_to(folder).with_suffix("").parts]): path
        for package, folder in PROJECT["tool"]["setuptools"]["package-dir"].items()
        for path in sorted(Path(folder).rglob("*.pxd"))
    }


class CythonBuild(build_ext):
    """`cimport` needs the files laid out as they are installed, so it works on copies."""

    def run(self) -> None:
        from Cython.Build import cythonize

        if not self.extensions:  # Only the Makefile asks for this step by name.
            sys.exit("Nothing was compiled, so what was compiled before is out of date.")
        types = typed_modules()
        staged = [Extension(e.name, [stage(e.name, types[e.name])]) for e in self.extensions]
        self.parallel = os.cpu_count()
        made = cythonize(staged, include_path=[str(STAGE)], compiler_directives=DIRECTIVES)
        sources = {each.name: each.sources for each in made}
        for extension in self.extensions:
            extension.sources = sources[extension.name]
        super().run()


def stage(module: str, types: Path) -> str:
    target = STAGE.joinpath(*module.split("."))
    target.parent.mkdir(parents=True, exist_ok=True)
    for package in target.relative_to(STAGE).parents[:-1]:
        (STAGE / package / "__init__.py").touch()
    shutil.copy2(types, target.with_suffix(".pxd"))
    return str(shutil.copy2(types.with_suffix(".py"), target.with_suffix(".py")))


groups = PROJECT["dependency-groups"]
setup(
    install_requires=groups["runtime"] + (groups["server"] if server_wheel_suits_libc() else []),
    ext_modules=[
        Extension(name, [path.with_suffix(".py").as_posix()], extra_compile_args=FLAGS)
        for name, path in (typed_modules() if can_compile() else {}).items()
    ],
    cmdclass={"build_ext": CythonBuild},
)
