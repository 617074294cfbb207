import shutil
import subprocess
import sys
import zipfile

import pytest

from tests.support.processes import ROOT

PACKAGES = ("core", "schemas", "services", "workers")


@pytest.mark.timeout(900)
def test_the_wheel_from_the_source_package_is_whole_and_compiled_and_runs_the_demo(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    built = shutil.ignore_patterns("__pycache__", "*.so")
    for folder in PACKAGES:
        shutil.copytree(ROOT / folder, source / folder, ignore=built)
    files = [path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()]
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    # With no option to say which, it makes the source package and then the wheel from that.
    build = [sys.executable, "-m", "build", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {f"classfair/{name.removeprefix('core/')}" for name in files} <= set(
            wheel.namelist()
        )
        wheel.extractall(site)

    def modules(pattern):
        return {path.with_name(path.name.partition(".")[0]) for path in site.rglob(pattern)}

    def classfair(*arguments):
        command = [sys.executable, "-m", "classfair.services", *arguments]
        return subprocess.check_output(command, cwd=site, text=True)

    assert modules("*.so") == modules("*.pxd")
    assert classfair("--version").endswith(" (compiled)\n")
    assert "Every promise of poorest-first holds" in classfair("demo")
