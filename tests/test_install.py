"""What a user gets from a wheel or a git URL, away from the checkout."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
pytestmark = pytest.mark.slow


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    """A git repository of the source as it is now, committed or not."""
    copy = tmp_path / "source"
    for folder in ("ed_plugins", "models", "baselines"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    run("git", "init", cwd=copy)
    run("git", "add", ".", cwd=copy)
    run("git", "-c", "user.name=test", "-c", "user.email=test@example.org", "commit", "-m", "Test", cwd=copy)
    return copy


def test_the_wheel_has_every_file_under_one_import_name(source, tmp_path):
    tracked = run("git", "ls-files", "ed_plugins", "models", "baselines", cwd=source).split()
    run(sys.executable, "-m", "build", "--outdir", tmp_path / "dist", source)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    packed = {name for name in zipfile.ZipFile(wheel).namelist() if ".dist-info/" not in name}
    assert packed == {"ed_plugins/" + name.removeprefix("ed_plugins/") for name in tracked}


def test_the_demo_runs_from_a_git_install_beside_a_users_own_modules(source, tmp_path):
    site, work = tmp_path / "site", tmp_path / "work"
    run(sys.executable, "-m", "pip", "install", "--no-deps", "--target", site, f"git+{source.as_uri()}")
    work.mkdir()
    for name in ("models.py", "baselines.py"):
        (work / name).write_text("raise SystemExit('the wrong module was imported')")
    shutil.copy(ROOT / "examples" / "demo.py", work)
    options = {"cwd": work, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import ed_plugins.models as m; print(m.__file__)", **options)
    assert "optimal, cost 121,412.5355" in run(sys.executable, "demo.py", **options)
    assert (work / "convergence.png").exists()
    assert "121,412.5355" in run(sys.executable, "-m", "ed_plugins", "list", **options)
