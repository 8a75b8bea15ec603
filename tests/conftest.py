import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture(scope="session")
def shared():
    """The folder of reference cases and measured data, which is not ours to redistribute."""
    if not SHARED.is_dir():
        reason = "the reference data is not in ../shared"
        pytest.fail(reason) if os.environ.get("CI") == "true" else pytest.skip(reason)
    return SHARED


@pytest.fixture(scope="session")
def cli():
    """Run the command as a user would. With --json and status 0, returns the parsed object."""

    def run(*arguments, status=0, cwd=None):
        command = [sys.executable, "-m", "rtvbi", *map(str, arguments)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=300, cwd=cwd)
        assert done.returncode == status, done.stderr
        assert "Traceback" not in done.stderr
        return json.loads(done.stdout) if "--json" in arguments and status == 0 else done

    return run
