"""The package works when installed, far from its checkout. The test environment lends the dependencies."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
SOURCES = ("pyproject.toml", "README.md", "LICENSE", ".gitignore", "rtvbi", "controllers", "sensors")
PIP = (sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check")


def run(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=400, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def files(target):
    package = target / "rtvbi"
    return {path.relative_to(package): path.read_bytes() for path in package.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """The folders into which a wheel, and a git URL, of the working tree have been installed."""
    work = tmp_path_factory.mktemp("install")
    clone = work / "clone"
    clone.mkdir()
    for source in filter(Path.exists, (ROOT / name for name in SOURCES)):
        (shutil.copytree if source.is_dir() else shutil.copy)(source, clone / source.name)
    git = ("git", "-C", clone, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    clean = {key: value for key, value in os.environ.items() if not key.startswith("GIT_")}
    for arguments in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Snapshot"]):
        run(*git, *arguments, env=clean)
    run(*PIP, "wheel", "--no-deps", "--wheel-dir", work, clone)
    requirements = {"wheel": next(work.glob("rtvbi-*.whl")), "git": f"git+{clone.as_uri()}"}
    for name, requirement in requirements.items():
        run(*PIP, "install", "--no-deps", "--no-compile", "--target", work / name, requirement, env=clean)
    shutil.rmtree(clone)
    return work / "wheel", work / "git"


def test_the_demo_runs_from_a_wheel_and_a_git_url_installs_the_same_files(installed, tmp_path):
    wheel, git = installed
    assert files(wheel) == files(git)
    environment = os.environ | {"PYTHONPATH": str(wheel), "RTVBI_RUNTIME_DIR": str(tmp_path / "run")}
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    environment.pop("PYTHONPYCACHEPREFIX", None)
    result = json.loads(
        run(sys.executable, wheel / "bin/rtvbi", "demo", "--json", cwd=tmp_path, env=environment)
    )
    # Only the nodes import these two modules, so their bytecode shows which copy the nodes ran.
    assert all(list(wheel.glob(f"rtvbi/nodes/__pycache__/{role}.*.pyc")) for role in ("loop", "hub"))
    assert (result["samples"], result["lost_samples"], len(result["passages"])) == (8500, 0, 1)
    # A host too busy for real time rightly makes the supervisor stop, and then it must say why.
    assert result["oscillation_reduction"] > 0.3 or result["reason"]
