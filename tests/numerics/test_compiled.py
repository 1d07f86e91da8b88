import os
import shutil
import subprocess
import sys

from tests.helpers import ROOT

CODE = "from robmiss.numerics.psi import *; print(round(normal_square(IDENTITY), 9))"


def test_jobs_that_start_together_on_a_read_only_install_leave_a_cache_that_the_next_uses(tmp_path):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(ROOT / "robmiss", tmp_path / "robmiss", ignore=ignored)
    (tmp_path / "robmiss" / "__pycache__").touch()  # unlike a file mode, this stops root too
    environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
    environment |= {"HOME": str(tmp_path), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment |= {"NUMBA_DEBUG_CACHE": "1"}
    options = {"cwd": tmp_path, "env": environment, "stdout": subprocess.PIPE, "text": True}
    jobs = [subprocess.Popen([sys.executable, "-c", CODE], **options) for _ in range(4)]
    lines = [line for job in jobs for line in job.communicate()[0].splitlines()]
    assert lines.count("1.0") == 4
    later = subprocess.run([sys.executable, "-c", CODE], **options).stdout
    assert "data loaded" in later and "data saved" not in later
