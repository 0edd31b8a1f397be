import subprocess

import pytest

from tests.processes import LOTBENCH


@pytest.fixture
def lotbench(tmp_path):
    """Runs the installed command in an empty folder."""

    def run(*arguments):
        command = [LOTBENCH, *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
        assert "Traceback" not in done.stderr
        return done

    return run
