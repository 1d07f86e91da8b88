"""What the benchmarks share."""

import os
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from robmiss.study.folder import create_study

CORES = os.cpu_count() or 1


def seconds(function, *arguments, **options):
    start = time.perf_counter()
    function(*arguments, **options)
    return time.perf_counter() - start


@contextmanager
def new_study():
    """A study folder with nothing compiled, and a function that times Snakemake in it."""
    with tempfile.TemporaryDirectory() as scratch:
        create_study(folder := Path(scratch, "study"))
        options = {"cwd": folder, "env": os.environ | {"NUMBA_CACHE_DIR": scratch}}

        def snakemake(*arguments):
            command = [sys.executable, "-m", "snakemake", "--cores", str(CORES), *arguments]
            return seconds(subprocess.run, command, check=True, capture_output=True, **options)

        yield folder, snakemake
