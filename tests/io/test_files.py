"""Where results are written: never over the data, and through links and pipes."""

import os
import shutil
import stat
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

import robmiss
from robmiss.io import files
from tests.helpers import BASE, FILES

FIT = ("fit", "d.csv", BASE, "--method", "taipw")
HEADER = "line,value,expected,"


@pytest.fixture(autouse=True)
def data(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(FILES / "base.csv", "d.csv")
    yield
    assert (tmp_path / "d.csv").read_bytes() == (FILES / "base.csv").read_bytes()
    assert not list(tmp_path.rglob("*.partial"))


@pytest.mark.parametrize("name", ["new/../d.csv", "soft", "hard", "here/d.csv", "new/../soft"])
def test_no_spelling_of_the_input_is_overwritten(command, name):
    Path("soft").symlink_to("d.csv")
    Path("hard").hardlink_to("d.csv")
    Path("here").symlink_to(".")
    for flag in ("--suspects", "--report"):
        run = command(*FIT, flag, name)
        assert run.code == 2 and "would overwrite the data" in run.err
    with pytest.raises(robmiss.ConfigError, match="would overwrite the data"):
        robmiss.write_report(BASE, "d.csv", name)
    assert "exists already" in command("example", name).err
    assert not Path("new").exists()


def test_init_finds_the_folder_that_is_meant(command):
    assert command("init", "new/..").code == 2
    assert [path.name for path in Path().iterdir()] == ["d.csv"]


def test_two_outputs_cannot_be_one_file(command):
    Path("link").symlink_to("out")
    for name in ("new/../out", "link"):
        run = command(*FIT, "--suspects", "out", "--report", name)
        assert run.code == 2 and "name one file" in run.err and not Path("out").exists()


def test_names_that_differ_in_case_are_one_where_the_file_system_says_so(command, monkeypatch):
    real = Path.stat

    def ignoring_case(path, **options):
        return real(path.with_name(path.name.lower()) if path.suffix else path, **options)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "stat", ignoring_case)
        assert "would overwrite the data" in command(*FIT, "--suspects", "D.CSV").err
        run = command(*FIT, "--suspects", "out.txt", "--report", "OUT.txt")
    assert run.code == 2 and "name one file" in run.err
    assert Path("out.txt").read_text().startswith(HEADER)


def test_a_link_stays_and_its_target_keeps_its_permissions(command):
    Path("link").symlink_to(target := Path("target"))
    assert command(*FIT, "--suspects", "link").code == 0
    target.write_text("old")
    target.chmod(0o600)
    assert command(*FIT, "--suspects", "link").code == 0
    assert Path("link").is_symlink() and target.read_text().startswith(HEADER)
    assert stat.S_IMODE(target.stat().st_mode) == 0o600


def test_a_named_pipe_gets_the_table(command):
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK)) as reader:
        assert command(*FIT, "--suspects", "pipe").code == 0
        assert reader.read().startswith(HEADER)
    assert Path("pipe").is_fifo()


def test_an_open_descriptor_is_written_in_place():
    with Path("log").open("a") as log:
        print("before", file=log, flush=True)
        files.write_text(Path(f"/dev/fd/{log.fileno()}"), "after\n")
    assert Path("log").read_text() == "before\nafter\n"


def test_stdout_gets_both_tables_whether_a_pipe_or_a_file():
    Path("stdout").symlink_to("/dev/fd/1")  # as /dev/stdout, which a failure here must not replace
    call = [sys.executable, "-m", "robmiss", *FIT, "--format", "csv", "--suspects", "stdout"]
    piped = subprocess.run(call, capture_output=True, check=True, text=True).stdout
    with Path("out").open("w") as out:
        subprocess.run(call, stdout=out, stderr=subprocess.DEVNULL, check=True)
    assert piped.startswith("method,") and HEADER in piped and Path("out").read_text() == piped


@pytest.mark.parametrize("name", ["a" * 250 + ".csv", "é" * 127])
def test_the_longest_names_are_written(command, name):
    assert command(*FIT, "--suspects", name).code == 0
    assert Path(name).read_text().startswith(HEADER)


@pytest.mark.parametrize(
    ("name", "remedy"),
    [
        ("a" * 300, "shorter name"),
        (f"new/{'a' * 300}", "shorter name"),
        ("loop", "leads back to itself"),
        ("d.csv/out", "name of a file"),
    ],
)
def test_an_impossible_name_gets_a_message(command, name, remedy):
    Path("loop").symlink_to("loop")
    for run in (command(*FIT, "--suspects", name), command("example", name)):
        assert run.code == 2 and remedy in run.err
    with pytest.raises(robmiss.CacheError, match="null character"):
        robmiss.write_report(BASE, "d.csv", "a\0")


def test_threads_that_write_one_file_leave_one_whole_text():
    texts = [str(digit) * 100_000 for digit in range(8)]
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda text: files.write_text(Path("out"), text), texts * 5))
    assert Path("out").read_text() in texts
