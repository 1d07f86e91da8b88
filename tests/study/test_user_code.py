"""An edit that can change what a user's function returns must change its fingerprint."""

import subprocess
import sys

import pytest

from robmiss.study.user_code import function_fingerprint
from tests.helpers import ROOT


def test_a_users_function_depends_on_what_it_uses(tmp_path):
    source = (
        "import shared\ndef helper():\n return 1\ndef f():\n return helper()\ndef g():\n return 2\n"
    )

    def fingerprint(main=source, shared="A = 1"):
        (tmp_path / "mine.py").write_text(main)
        (tmp_path / "shared.py").write_text(shared)
        return function_fingerprint(f"{tmp_path / 'mine.py'}:f")

    assert fingerprint(source.replace("2", "3")) == fingerprint()
    assert fingerprint(source.replace("1", "3")) != fingerprint() != fingerprint(shared="A = 2")


HELPER = "\ndef helper(): return VALUE\n"
NAME = "'hel' + 'per'"
LIBRARY = {"lib.py": "K = VALUE"}
# In each case f returns something that depends on VALUE. The first file is that of f.
INDIRECT = {
    "globals": (f"def f(): return globals()[{NAME}](){HELPER}", {}),
    "an alias of globals": (f"g = globals\ndef f(): return g()[{NAME}](){HELPER}", {}),
    "vars": (f"ALL = vars()\ndef f(): return ALL[{NAME}](){HELPER}", {}),
    "eval": (f"def f(): return eval({NAME})(){HELPER}", {}),
    "sys.modules": (f"import sys\ndef f(): return sys.modules[__name__].helper(){HELPER}", {}),
    "__globals__": (f"def f(): return f.__globals__[{NAME}](){HELPER}", {}),
    "itself": (f"def f():\n import mine\n return getattr(mine, {NAME})(){HELPER}", {}),
    "a file that imports it": (
        f"def f():\n import lib\n return lib.helper(){HELPER}",
        {"lib.py": "from mine import *"},
    ),
    "a file that looks at its caller": (
        f"import lib\ndef f(): return lib.call(){HELPER}",
        {"lib.py": "import sys\ndef call(): return sys._getframe(1).f_globals['helper']()"},
    ),
    "a default argument": ("S = []\ndef g(a=S.append(VALUE)): pass\ndef f(): return S", {}),
    "a global that g sets": ("K = 0\ndef g():\n global K\n K = VALUE\ndef f(): return K", {}),
    "a list that g fills": ("S = []\ndef g(): S.append(VALUE)\ndef f(): return S", {}),
    "an attribute that g sets": (
        "import lib\ndef g(): lib.K = VALUE\ndef f(): return lib.K",
        {"lib.py": "K = 0"},
    ),
    "importlib": (
        "import importlib\ndef f(): return importlib.import_module('l' + 'ib').K",
        LIBRARY,
    ),
    "__import__": ("def f(): return __import__('lib').K", LIBRARY),
    "runpy": (
        "import runpy\ndef f(): return runpy.run_path('a/b.py')['K']",
        {"a/b.py": "K = VALUE"},
    ),
    "sys.path": (
        "import sys\nsys.path.append('a')\nimport b\ndef f(): return b.K",
        {"a/b.py": "K = VALUE"},
    ),
    "an import within a line": ("def f(): import lib; return lib.K", LIBRARY),
    "a package's __init__": (
        "import a.b\ndef f(): return a.K",
        {"a/__init__.py": "K = VALUE", "a/b.py": ""},
    ),
    "a relative import": (
        "from a import B\ndef f(): return B.K",
        {"a/B.py": "from .c import K", "a/c.py": "K = VALUE"},
    ),
}
CALL = """
from robmiss.plugins import load_function
f = load_function("mine.py:f")
f.__globals__.get("g", int)()
print(f())
"""


@pytest.mark.parametrize("way", INDIRECT)
def test_an_edit_counts_however_it_reaches_the_function(tmp_path, monkeypatch, way):
    source, others = INDIRECT[way]
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a").mkdir()

    def result_and_fingerprint(value):
        for name, text in {"mine.py": source, **others}.items():
            (tmp_path / name).write_text(text.replace("VALUE", value))
        command = [sys.executable, "-c", f"import sys; sys.path.append({str(ROOT)!r}){CALL}"]
        return subprocess.check_output(command), function_fingerprint("mine.py:f")

    before, after = result_and_fingerprint("1"), result_and_fingerprint("2")
    assert before[0] != after[0] and before[1] != after[1]


def test_a_blank_line_counts_only_inside_a_string(tmp_path):
    def fingerprint(source):
        (tmp_path / "mine.py").write_text(source)
        return function_fingerprint(f"{tmp_path / 'mine.py'}:f")

    source = 'def f():\n return """a\nb"""\n'
    assert fingerprint(source.replace(":\n", ":\n\n")) == fingerprint(source)
    assert fingerprint(source.replace("a\n", "a\n\n")) != fingerprint(source)
