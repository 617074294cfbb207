import shutil
import subprocess
import sys
import zipfile

from tests.support.processes import ROOT

PACKAGES = ("core", "schemas", "services", "workers")


def test_the_wheel_holds_every_file_and_runs_the_demo(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in PACKAGES:
        shutil.copytree(
            ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__")
        )
    files = [path.relative_to(source).as_posix() for path in source.rglob("*") if path.is_file()]
    for name in ("pyproject.toml", "setup.py", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "-o", tmp_path, source]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert {f"classfair/{name.removeprefix('core/')}" for name in files} <= set(
            wheel.namelist()
        )
        wheel.extractall(site)
    demo = subprocess.check_output([sys.executable, "-m", "classfair.services", "demo"], cwd=site)
    assert b"Every promise of match-and-shift holds" in demo
