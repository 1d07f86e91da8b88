"""Check a formula before anything evaluates it.

A formula may come from someone else's config file, so only columns, operators and the functions
listed here are allowed. Each column is replaced by an alias, so no name in the data is ever code.
"""

import ast
import math
import re
import unicodedata
from collections.abc import Iterable, Mapping

from robmiss.errors import FormulaError, suggest
from robmiss.io.limits import MAX_COLUMNS, MAX_FORMULA
from robmiss.io.table import column_named, tidy_name

ELEMENTWISE = ("I", "log", "log2", "log10", "log1p", "exp", "sqrt", "abs", "arcsinh")
FUNCTIONS = (*ELEMENTWISE, "C", "Treatment", "center", "scale", "poly", "bs", "cr", "offset")
_BASES = ("poly", "bs", "cr")
_KEYWORDS = ("df", "degree", "knots", "reference")
_LARGEST_BASIS = 50  # columns of one spline or polynomial
_CUBIC = 3  # the default degree of a spline, which has so many more columns than knots
_HIGHEST_ORDER = 9  # of the interactions in (a + b + ...)**k
_MOST_TERMS = 20 * MAX_COLUMNS  # on a bound that counts repeated terms, and so may be far too high
_EXCERPT, _SHORT_EXCERPT = 200, 80  # characters of a formula, and of a part, to quote
# A column's name in backticks, or as patsy quotes it: Q('name'), which every shell leaves alone.
_QUOTED_NAME = r"""`[^`]+`|Q\s*\(\s*(?:"[^"]+"|'[^']+')\s*\)"""
_TOKEN = re.compile(
    rf"""\s*(?:(?P<quoted>{_QUOTED_NAME})
    |(?P<string>"[^"\\]*"|'[^'\\]*')
    |(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.]))
    |(?P<name>[^\W\d][\w.]*)(?P<use>\s*\(|\s*=(?!=))?
    |(?P<operator>\*\*|[=!<>]=|[-+*/:^()<>,&|\[\]]))""",
    re.VERBOSE,
)
_ALIAS = re.compile(r"\b_v\d+\b")
_TEXT = re.compile(r"\b_t\d+\b")
_ARITHMETIC = (ast.Add, ast.Sub, ast.Mult, ast.Div, ast.Pow, ast.BitAnd, ast.BitOr)


def has_labels(code: str) -> bool:
    """Whether translated code compares something with a label in quotes."""
    return bool(_TEXT.search(code))


def for_each_outcome(formulas: str | Iterable[str]) -> list[str]:
    """From several formulas, or from one with several outcomes: "height, weight ~ age"."""
    if not isinstance(formulas, str):
        return list(formulas) if isinstance(formulas, list | tuple) and formulas else [formulas]  # type: ignore[list-item]
    outcomes, terms = split_formula(formulas)
    each = re.findall(rf"(?:{_QUOTED_NAME}|'[^']*'|\"[^\"]*\"|[^,])+", outcomes)
    balanced = all(text.count("(") == text.count(")") for text in each)
    return [f"{text.strip()} ~ {terms}" for text in each] if each[1:] and balanced else [formulas]


def split_formula(formula: str) -> tuple[str, str]:
    """The outcome and the terms."""
    match = re.fullmatch(rf"((?:{_QUOTED_NAME}|[^~`])*+)~(.*)", formula, re.DOTALL)
    if not (match and match[1].strip() and match[2].strip()):
        raise FormulaError(
            f"Write the formula as 'outcome ~ term + term', not {formula[:_SHORT_EXCERPT]!r}."
        )
    return match[1].strip(), match[2].strip()


class Vocabulary:
    """Translates formulas over a table's columns into safe ones over aliases, and back.

    With no columns given, any name passes, which checks a formula before its data are read.
    """

    def __init__(self, columns: Iterable[object] | None = None) -> None:
        self._columns = None if columns is None else [tidy_name(name) for name in columns]
        self.names: dict[str, str] = {}  # the column of each alias
        self.texts: dict[str, str] = {}  # quoted labels have aliases too
        self._typed: dict[str, str] = {}  # how the formula spelt a function or an alias

    def alias(self, name: str) -> str:
        name = column_named(name, self._columns or ()) or tidy_name(name)
        if self._columns is not None and name not in self._columns:
            spaced = [column for column in self._columns if name in re.split(r"[^\w.]+", column)]
            hint = _quoting_hint(spaced[0]) if spaced else suggest(name, self._columns)
            hint = f"For a factor, write C({name[2:]})." if name.startswith("i.") else hint
            raise FormulaError(f"The data have no column {name!r}. {hint}")
        known = {column: alias for alias, column in self.names.items()}
        return known.get(name) or self.add(name)

    def add(self, name: str) -> str:
        """A new alias, which may be for a column that we make."""
        self.names[alias := f"_v{len(self.names)}"] = name
        return alias

    def restore(self, code: str) -> str:
        """Aliases back to names, leaving alone the level names that follow in brackets."""
        known = self.names | {alias: repr(text) for alias, text in self.texts.items()}
        return re.sub(r"\[T\..*?\]|\b_[vt]\d+\b", lambda m: known.get(m[0], m[0]), code)

    def as_typed(self, code: str) -> str:
        """The same, but as the formula spelt them: np.log(Q('body mass')), not log(body mass)."""
        known = self.names | self._typed
        pattern = r"\[T\..*?\](?=:|$)|\b_[vt]\d+\b|\b\w+(?=\()"
        return re.sub(pattern, lambda m: known.get(m[0], m[0]), code)

    def outcome(self, text: str) -> str:
        code = f"I({self._translate(text)})"
        self._check_value(self._parse(code, text), text, ELEMENTWISE)
        if not aliases(code):
            raise FormulaError(f"The outcome {text!r} names no column.")
        return code

    def terms(self, text: str) -> str:
        code = self._translate(text.strip().removeprefix("~"))
        self._check_terms(self._parse(code, text), text)
        return code

    def _translate(self, text: str) -> str:
        if len(text) > MAX_FORMULA:
            raise FormulaError(f"A formula may have at most {MAX_FORMULA:,} characters.")
        text, pieces, position = unicodedata.normalize("NFC", text).rstrip(), [], 0
        while position < len(text):
            token = _TOKEN.match(text, position)
            if token is None:
                raise FormulaError(
                    f"A formula cannot contain {text[position:].strip()[:_SHORT_EXCERPT]!r}. If "
                    "that is part of a column's name, write the name as Q('name') or in backticks."
                )
            pieces.append(self._piece(token))
            position = token.end()
        return " ".join(pieces)

    def _piece(self, token: re.Match[str]) -> str:
        if token["string"]:
            alias = f"_t{len(self.texts)}"
            self.texts[alias], self._typed[alias] = token["string"][1:-1], token["string"]
            return alias
        if token["use"]:
            name, use = re.sub(r"^(np|numpy)\.", "", token["name"]), token["use"].strip()
            allowed = FUNCTIONS if use == "(" else _KEYWORDS
            if name not in allowed:
                hint = " C() makes a factor." if "factor" in name else ""
                raise FormulaError(
                    f"A formula cannot use {token['name'] + use!r}. "
                    f"It may use {', '.join(allowed)}.{hint}"
                )
            self._typed[name] = token["name"]
            return name + use
        if quoted := token["quoted"]:
            if not quoted.startswith("Q"):
                return self.alias(quoted[1:-1])
            quoted = quoted.partition("(")[2].removesuffix(")").strip()
            self._typed[alias := self.alias(quoted[1:-1])] = f"Q({quoted})"
            return alias
        if token["name"]:
            return self.alias(token["name"])
        return token["number"] or token["operator"].replace("^", "**")

    @staticmethod
    def _parse(code: str, text: str) -> ast.expr:
        try:
            tree = ast.parse(code.replace(":", "@"), mode="eval").body
        except (SyntaxError, RecursionError, MemoryError, ValueError):
            raise FormulaError(
                f"Cannot make sense of {text[:_EXCERPT]!r}. "
                "Join terms with +, and close each bracket."
            ) from None
        return tree

    def _check_terms(self, node: ast.expr, text: str) -> float:
        """Returns a bound on the number of terms, and refuses a formula that has too many."""
        size = 0.0
        while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            size, node = size + self._check_terms(node.right, text), node.left
        match node:
            case ast.BinOp(op=ast.Pow(), right=ast.Constant(value=int(power))) if (
                1 < power <= _HIGHEST_ORDER
            ):
                if not isinstance(node.left, ast.BinOp):
                    raise FormulaError(f"In {text[:_EXCERPT]!r}, write a power as I(x**{power}).")
                size += self._check_terms(node.left, text) ** power
            case ast.BinOp(op=ast.Mult() | ast.Div() | ast.MatMult()) if all(
                aliases(ast.unparse(side)) for side in (node.left, node.right)
            ):
                a, b = self._check_terms(node.left, text), self._check_terms(node.right, text)
                size += a * b + (0 if isinstance(node.op, ast.MatMult) else a + b)
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                size += self._check_terms(node.operand, text)
            case ast.Constant(value=0 | 1):
                pass
            case ast.Call() | ast.Name() if aliases(ast.unparse(node)):
                self._check_value(node, text, FUNCTIONS, whole_term=True)
                size += 1
            case _:
                raise self._refusal(node, text)
        if size > _MOST_TERMS:
            raise FormulaError(f"The formula expands past the limit of {MAX_COLUMNS} columns.")
        return size

    def _check_value(
        self, node: ast.expr, text: str, functions: tuple[str, ...], whole_term: bool = False
    ) -> None:
        """Allows arithmetic on columns, comparisons, and the listed functions."""
        inner: list[ast.expr] = []
        match node:
            case ast.Name() if _ALIAS.fullmatch(node.id):
                pass
            case ast.Constant(value=int() | float()):
                pass
            case ast.UnaryOp(op=ast.USub() | ast.UAdd()):
                inner = [node.operand]
            case ast.BinOp(op=ast.Pow()) if not aliases(ast.unparse(node)):
                raise self._refusal(node, text)  # 9**9**9 would never finish
            case ast.BinOp(op=ast.Add() | ast.Sub()) if all(
                map(_is_logical, (node.left, node.right))
            ):
                raise FormulaError(  # numpy would take their sum for "or"
                    f"In {text[:_EXCERPT]!r}, make comparisons numbers before adding them: "
                    "1*(x > 0)."
                )
            case ast.BinOp() if isinstance(node.op, _ARITHMETIC):
                inner = [node.left, node.right]
            case ast.Compare(comparators=[right]):
                inner = [side for side in (node.left, right) if not _is_text(side)]
            case ast.Call(func=ast.Name(id=name)) if name in FUNCTIONS and name not in functions:
                raise FormulaError(f"The outcome cannot use {name}(). Use {', '.join(functions)}.")
            case ast.Call(func=ast.Name(id="C"), args=[ast.Name() | ast.Compare(), *rest]) if (
                whole_term and not node.keywords and all(map(_is_reference, rest))
            ):
                inner = node.args[:1]
            case ast.Call(func=ast.Name(id=name), args=[first, *_]) if name in _BASES:
                if not (whole_term and _basis_width(node) <= _LARGEST_BASIS):
                    raise self._refusal(node, text)
                inner = [first]
            case ast.Call(func=ast.Name(id=name), args=[first], keywords=[]) if name in (
                set(functions) - {"C", "Treatment"}
            ):
                inner = [first]
            case _:
                raise self._refusal(node, text)
        for part in inner:
            self._check_value(part, text, functions)

    def _refusal(self, node: ast.expr, text: str) -> FormulaError:
        part = self.restore(ast.unparse(node).replace("@", ":"))[:_SHORT_EXCERPT]
        return FormulaError(
            f"A formula cannot contain {part!r} there (in {text[:_EXCERPT]!r}). Terms are "
            "columns, arithmetic inside I(), C(column), and functions such as log(x) or "
            "bs(x, df=4)."
        )


def aliases(code: str) -> list[str]:
    """The columns that translated code uses, in order."""
    return list(dict.fromkeys(_ALIAS.findall(code)))


def factor_width(code: str, levels: Mapping[str, int]) -> float:
    """About how many model columns one factor of a term makes, given each factor's levels."""
    match ast.parse(code, mode="eval").body:
        case ast.Name(id=alias) | ast.Call(func=ast.Name(id="C"), args=[ast.Name(id=alias), *_]):
            return max(levels.get(alias, 2) - 1, 1)
        case ast.Call(func=ast.Name(id=name)) as call if name in _BASES:
            return _basis_width(call)
    return 1


def is_comparison(code: str) -> bool:
    """Whether one factor of a term is true or false, as I(x > 0) is."""
    return _is_logical(ast.parse(code, mode="eval").body)


def _quoting_hint(column: str) -> str:
    quoted = f'"{column}"' if "'" in column else f"'{column}'"
    return f"Write `{column}` in backticks, or as Q({quoted}), which is safer in a shell."


def _is_text(node: ast.expr) -> bool:
    return isinstance(node, ast.Name) and bool(_TEXT.fullmatch(node.id))


def _is_logical(node: ast.expr) -> bool:
    match node:
        case ast.BinOp(op=ast.BitAnd() | ast.BitOr() | ast.Mult()):
            return _is_logical(node.left) and _is_logical(node.right)
        case ast.Call(func=ast.Name(id="I" | "abs"), args=[inner]) | ast.UnaryOp(operand=inner):
            return _is_logical(inner)
    return isinstance(node, ast.Compare)


def _is_reference(node: ast.expr) -> bool:
    """Whether it is Treatment(level) or Treatment(reference=level)."""
    if not (isinstance(node, ast.Call) and ast.unparse(node.func) == "Treatment"):
        return False
    levels = [*node.args, *(keyword.value for keyword in node.keywords)]
    return len(levels) == 1 and (isinstance(levels[0], ast.Constant) or _is_text(levels[0]))


def _basis_width(call: ast.Call) -> float:
    """The size that a basis asks for; infinite unless its settings are plain numbers."""
    try:
        settings = [
            ast.literal_eval(a) for a in (*call.args[1:], *(k.value for k in call.keywords))
        ]
        sizes = [len(s) + _CUBIC if isinstance(s, list | tuple) else abs(s) for s in settings]
    except (ValueError, TypeError):
        return math.inf
    return max(sizes, default=_CUBIC)


def uses(code: str) -> dict[str, set[str]]:
    """For each column in translated terms, the functions applied to it; "" means none.

    A comparison with a label counts as C(), since it treats the column as a factor.
    """
    functions: dict[str, set[str]] = {}
    pending: list[tuple[ast.AST, str]] = [(ast.parse(code.replace(":", "@"), mode="eval"), "")]
    while pending:
        node, function = pending.pop()
        match node:
            case ast.Name(id=alias) if _ALIAS.fullmatch(alias):
                functions.setdefault(alias, set()).add(function)
            case ast.Call(func=ast.Name(id=name)):
                function = name
            case ast.Compare(left=left, comparators=[right]):
                function = "C" if _is_text(left) or _is_text(right) else "I"
        pending += [(child, function) for child in ast.iter_child_nodes(node)]
    return functions
