"""What a result has worked out, by name. A saved result has only this, and no data."""

import inspect
from collections.abc import Callable
from copy import copy
from functools import wraps
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def saved(method: Method) -> Method:
    """Marks a method whose answer, with its default arguments, goes into a saved result."""
    signature = inspect.signature(method)

    @wraps(method)
    def answer(self: Any, *arguments: Any, **keywords: Any) -> Any:
        given = list(signature.bind(self, *arguments, **keywords).arguments.items())[1:]
        if method.__name__ in self._saved and all(_is_default(signature, *each) for each in given):
            if isinstance(found := self._saved[method.__name__], Exception):
                raise copy(found)
            return found.copy() if hasattr(found, "copy") else found
        return method(self, *arguments, **keywords)

    SAVED.append(method.__name__)
    return cast(Method, answer)


SAVED: list[str] = []


def _is_default(signature: inspect.Signature, name: str, value: Any) -> bool:
    return isinstance(value, str | float | None) and value == signature.parameters[name].default
