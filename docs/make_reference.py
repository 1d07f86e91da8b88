"""Write reference.md from the package's signatures and docstrings."""

import inspect
import re
import textwrap
from functools import cached_property
from pathlib import Path

import robmiss

HEAD = "# Python reference\n\n`make reference` writes this page from the docstrings.\n"
SHORT = {
    r"pandas\S*\.DataFrame": "DataFrame",
    r"pandas\S*\.Series": "Series",
    r"(collections\.abc|os|typing|robmiss[\w.]*)\.(?=[A-Z])": "",
    r"Optional\[(Literal\[.*?\])\]": r"\1 | None",  # as Python writes it from 3.14 on
    r"numpy\.(ndarray\[.*\]\]|[\w.]*NDArray\[.*\])": "ndarray",
}


def signature(name, thing):
    whole = inspect.signature(thing)
    lines = []
    for parameter in whole.parameters.values():
        if parameter.kind is parameter.KEYWORD_ONLY and "*" not in lines:
            lines.append("*")
        if parameter.name != "self":
            lines.append(str(parameter))
    end = "" if inspect.isclass(thing) else inspect.formatannotation(whole.return_annotation)
    text = (
        f"{name}(\n" + "".join(f"    {line},\n" for line in lines) + ")" if lines else f"{name}()"
    )
    text += f" -> {end}" if end else ""
    for long, short in SHORT.items():
        text = re.sub(long, short, text)
    return f"```py\n{text}\n```\n\n"


def prose(thing):
    text, *sections = re.split(r"^(\w[\w ]*):\n", inspect.getdoc(thing), flags=re.MULTILINE)
    for title, body in zip(sections[::2], sections[1::2], strict=True):
        body = textwrap.dedent(body).strip()
        if title == "Examples":
            text += f"```pycon\n{body}\n```\n"
        else:
            items = re.sub(r"^(\S[^:]*):", r"- `\1`:", body, flags=re.MULTILINE)
            text += f"**{title}**\n\n{items}\n\n"
    return text.rstrip() + "\n"


def reference():
    parts = [HEAD]
    for name in sorted(robmiss.__all__, key=lambda name: (name[0].isupper(), "Error" in name)):
        thing = getattr(robmiss, name)
        made_by_users = not (
            inspect.isclass(thing) and issubclass(thing, Exception | robmiss.Result)
        )
        parts.append(
            f"## {name}\n\n{signature(name, thing) if made_by_users else ''}{prose(thing)}"
        )
        for key, member in vars(thing).items() if thing is robmiss.Result else ():
            if not key.startswith("_"):
                call = (
                    "" if isinstance(member, property | cached_property) else signature(key, member)
                )
                parts.append(f"### {name}.{key}\n\n{call}{prose(member)}")
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(reference(), encoding="utf-8")
