"""Windows's encodings, line ends and shells, simulated."""

import io
import json
import locale
import os
import re
import subprocess
import sys
from types import SimpleNamespace

import pandas as pd
import pytest
import typer.core

import robmiss
from robmiss import shell
from robmiss.cli import main
from tests.helpers import BASE, FILES, ROOT, load

LABEL = "Zürich 北"


@pytest.fixture
def labelled(tmp_path):
    load("base").replace("North", LABEL).to_csv(path := tmp_path / "a.csv", index=False)
    return path


def windows_stream(encoding):
    return io.TextIOWrapper(io.BytesIO(), encoding, newline="\r\n", write_through=True)


def printed(monkeypatch, encoding, *arguments):
    """The bytes that the command writes to a Windows pipe."""
    monkeypatch.setattr(sys, "argv", ["robmiss", *map(str, arguments)])
    monkeypatch.setattr(sys, "stdout", stream := windows_stream(encoding))
    monkeypatch.setattr(sys, "stderr", windows_stream(encoding))
    with pytest.raises(SystemExit) as stop:
        main()
    assert not stop.value.code
    return stream.buffer.getvalue()


@pytest.mark.parametrize(("encoding", "label"), [("cp1252", "Zürich"), ("ascii", r"Z\xfcrich")])
def test_a_result_prints_readably(labelled, monkeypatch, encoding, label):
    result = robmiss.fit("change ~ age + bmi", labelled, method="taipw", by="clinic")
    earlier = result.summary()
    assert "to μ, or to σ" in earlier and LABEL in earlier and repr(earlier) == earlier
    monkeypatch.setattr(sys, "stdout", stream := windows_stream(encoding))
    print(result, result.summary(), earlier, f"{earlier}", sep="\n")
    stream.write(result.summary())
    text = stream.buffer.getvalue().decode(encoding)
    assert text.count("to mu, or to sigma") == 4 and rf"mu[clinic={label} \u5317]" in text


def test_a_summary_can_be_written_to_a_file_of_the_default_encoding(monkeypatch):
    monkeypatch.setattr(locale, "getpreferredencoding", lambda _: "cp1252")
    summary = robmiss.fit(BASE, load("base"), method="taipw").summary()
    assert b"to mu, or to sigma" in summary.encode("cp1252")


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_the_command_spells_out_prose_and_keeps_data_utf8(labelled, monkeypatch, encoding):
    call = ("fit", labelled, "change ~ age + bmi", "--by", "clinic", "--method", "taipw")
    assert b"to mu, or to sigma" in printed(monkeypatch, encoding, *call)
    as_csv, as_json = (
        printed(monkeypatch, encoding, *call, "--format", f) for f in ("csv", "json")
    )
    assert b"\r" not in as_csv + as_json
    names = [row["parameter"] for row in json.loads(as_json.decode("utf-8"))]
    assert f"mu[clinic={LABEL}]" in names
    assert pd.read_csv(io.BytesIO(as_csv), encoding="utf-8")["parameter"].tolist() == names


def test_a_formula_is_not_expanded_as_a_path(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "change ~ age and bmi").touch()  # which the formula matches as a glob
    call = ("fit", FILES / "base.csv", "change ~ age * bmi", "--missingness", "~ age")
    call += ("--method", "aipw", "--suspects", "~/out.csv")
    expected = command(*call)
    (tmp_path / "out.csv").unlink()
    # Typer 0.16 leaves the expansion to click, and later releases do it themselves.
    for module in filter(None, (typer.core, sys.modules.get("click.core"))):
        monkeypatch.setattr(module, "os", SimpleNamespace(**vars(os) | {"name": "nt"}))
    run = command(*call)
    assert (run.code, run.out) == (0, expected.out) and (tmp_path / "out.csv").exists()


PORTABLE = ["y ~ a * b", "I(s != 'F') & (x > 1)", "a,b", "@x", "5%", r"C:\my data\a.csv", "", "~"]
SHELL_SPECIFIC = ["`a b` ~ x", "$(echo a)", 'it\'s "a"', "%PATH%", "a!b", "a\\", "a\\\\b", "a\nb"]


@pytest.mark.parametrize("word", PORTABLE)
def test_ordinary_text_gets_the_double_quotes_that_every_shell_knows(word):
    assert shell.join(["--na", "y=-9.5", word]) == f'--na y=-9.5 "{word}"'


@pytest.mark.parametrize("word", PORTABLE + SHELL_SPECIFIC)
def test_a_posix_shell_passes_quoted_text_unchanged(word):
    script = f"printf %s {shell.quote(word)}"
    assert subprocess.run(["sh", "-c", script], capture_output=True, text=True).stdout == word


def test_on_windows_other_text_is_quoted_for_powershell(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(sys, "platform", "win32")
        quoted = shell.join(["$(a)", "`it's` ’"])
    assert quoted == "'$(a)' '`it''s` ’’'"


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))], ids=lambda page: page.name
)
def test_no_command_in_the_docs_relies_on_single_quotes(page):
    commands = re.findall(r"(?m)^(?:robmiss|snakemake|pip) [^#\n]*|`--[^`]*`", page.read_text())
    assert [line for line in commands if "'" in re.sub(r'"[^"]*"', "", line)] == []
