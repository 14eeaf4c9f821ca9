"""The package as it is imported, built and installed."""

import os
import re
import shutil
import subprocess
import sys
import zipfile

import pytest

import mi_analysis as mi
from tests.support import ROOT


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], check=True, stdout=subprocess.PIPE, text=True, **options).stdout


@pytest.mark.slow
def test_import_leaves_heavy_libraries_unloaded():
    loaded = python("-c", "import sys, mi_analysis; print(*sys.modules)").split()
    assert not {"numba", "scipy", "statsmodels", "altair", "ipywidgets"} & set(loaded)


def test_every_public_name_exists():
    assert all(getattr(mi, name).__doc__ for name in mi.__all__)


@pytest.mark.slow
def test_the_quickstart_runs_from_a_wheel_with_nowhere_to_write(tmp_path):
    source = tmp_path / "source"
    site = tmp_path / "site"
    blocked = tmp_path / "blocked"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "*.egg-info"))
    python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        assert "mi_analysis/py.typed" in wheel.namelist()
        assert all(name.startswith("mi_analysis") for name in wheel.namelist())
        sources = [*ROOT.glob("mi_analysis/**/*.py"), *ROOT.glob("widgets/*.*")]
        names = {re.sub("^widgets", "mi_analysis/widgets", path.relative_to(ROOT).as_posix()) for path in sources}
        assert names - set(wheel.namelist()) == set()
        wheel.extractall(site)
    # Permissions do not bind root, so a file stands in the place of each cache folder.
    for path in [blocked, *(module.parent / "__pycache__" for module in site.rglob("__init__.py"))]:
        path.touch()
    environment = os.environ | dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(blocked))
    options = {"env": environment | {"PYTHONPATH": str(site)}, "cwd": tmp_path}
    assert python("-c", "import mi_analysis; print(mi_analysis.__file__)", **options).startswith(str(site))
    output = python(ROOT / "tutorials" / "quickstart.py", **options)
    assert "Listwise deletion dropped 60 of 171 rows" in output
    assert "Pooled OLS Regression Results" in output
