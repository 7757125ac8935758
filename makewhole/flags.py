"""Gives several commands one set of flags."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from inspect import Parameter, signature
from typing import Any

Command = Callable[..., None]


def takes_flags(options: type[Any], handed_as: str, *left_out: str) -> Callable[[Command], Command]:
    """Gives a command a flag for each field of a dataclass, and hands them to it as one argument."""
    taken = [field for field in fields(options) if field.name not in left_out]

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_flags(**given: Any) -> None:
            chosen = options(**{field.name: given.pop(field.name) for field in taken})
            command(**given, **{handed_as: chosen})

        own = [each for each in signature(command).parameters.values() if each.name != handed_as]
        flags = [
            Parameter(each.name, Parameter.KEYWORD_ONLY, default=each.default, annotation=each.type) for each in taken
        ]
        with_flags.__signature__ = signature(command).replace(parameters=own + flags)  # type: ignore[attr-defined]
        with_flags.__annotations__ = {each.name: each.annotation for each in own + flags}
        return with_flags

    return decorate
