import os
import shutil
import subprocess
import sys
import sysconfig
import tomllib
import venv

import pytest
import yaml
from packaging.requirements import Requirement

import robmiss
from tests.helpers import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
SHIPPED = ["robmiss", "snakemake_logger_plugin_robmiss", "workflow", "profiles", "config", "envs"]


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    folder = tmp_path / "source"
    for name in SHIPPED:
        shutil.copytree(ROOT / name, folder / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE", "Snakefile"):
        shutil.copy(ROOT / name, folder)
    return folder


def from_wheel(source):
    run(sys.executable, "-m", "build", "--no-isolation", source)  # by way of the sdist
    return next(source.glob("dist/*.whl"))


def from_git(source):
    if not shutil.which("git"):
        pytest.skip("needs git")
    git = [
        "git",
        "-C",
        source,
        "-c",
        "user.name=test",
        "-c",
        "user.email=",
        "-c",
        "commit.gpgsign=0",
    ]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "test"]):
        run(*git, *arguments)
    return f"git+{source.as_uri()}"


@pytest.mark.install
@pytest.mark.workflow
@pytest.mark.parametrize("package", [from_wheel, from_git])
def test_an_installed_package_runs_a_study_outside_the_checkout(package, source, tmp_path):
    """The new environment borrows this one's dependencies, so that the test needs no network."""
    home = tmp_path / "with a space"
    venv.create(home / "env", symlinks=True)
    python, (packages,) = home / "env/bin/python", home.glob("env/lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed"]
    run(python, "-m", "pip", "install", *flags, package(source))
    shutil.rmtree(source)
    assert str(packages) in run(
        python, "-c", "import robmiss; print(robmiss.snakefile())", cwd=home
    )

    run(home / "env/bin/robmiss", "init", "study", cwd=home)
    small = ["replicates=3", "designs=[strong_no]", "contaminations=[asym]", "analyses={}"]
    path = {"PATH": f"{python.parent}{os.pathsep}{os.defpath}"}
    options = {"cwd": home / "study", "env": os.environ | path}
    command = [python, "-m", "snakemake", "--cores", "4", "--config", *small]
    if package is from_git:  # the same files as the wheel's, so planning shows enough
        assert "estimate" in run(*command, "--dry-run", **options)
        return
    run(*command, **options)
    assert "Of 40 published results" in (home / "study/results/report.html").read_text()


def pins(lines):
    required = (Requirement(line) for line in lines if not line.startswith("#"))
    return [(r.name, next(iter(r.specifier)).version) for r in required]


def test_both_environments_are_in_step_with_pyproject():
    pip = pins((ROOT / "envs/requirements.txt").read_text().splitlines())
    conda = pins(yaml.safe_load((ROOT / "envs/conda.yaml").read_text())["dependencies"][-1]["pip"])
    for wanted in map(
        Requirement, PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dev"]
    ):
        versions = [version for name, version in pip if name == wanted.name]
        assert versions and all(version in wanted.specifier for version in versions), wanted
    assert [name for name, _ in conda] == [Requirement(d).name for d in PROJECT["dependencies"]]
    assert set(conda) <= set(pip)


def test_the_citation_has_the_packages_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == robmiss.__version__
