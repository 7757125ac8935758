"""Where our commands differ from Typer's own."""

from collections.abc import Iterable
from typing import Any

from typer.core import TyperArgument, TyperCommand, TyperGroup, TyperOption

from makewhole.options import MANY_FILES


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)


class Command(TyperCommand):
    """Lets an option shown as FILE... take all the files that follow it, as a shell's glob supplies them."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        _hide_types(self.get_params(ctx))
        super().format_help(ctx, formatter)

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        flags = {flag for each in self.params if each.multiple and each.metavar == MANY_FILES for flag in each.opts}
        spelt: list[str] = []
        flag = ""
        for arg in args:
            if arg.startswith("-"):
                flag = arg.partition("=")[0]
            elif flag in flags and spelt[-1] != flag:
                spelt.append(flag)
            spelt.append(arg)
        return super().parse_args(ctx, spelt)


def _hide_types(parameters: Iterable[object]) -> None:
    """Typer shows the Python type of whatever has no metavar, even of a flag, which takes no value at all."""
    for parameter in parameters:
        if isinstance(parameter, TyperOption) and parameter.is_flag:
            parameter.metavar = ""
        elif isinstance(parameter, TyperArgument):  # its metavar is its name, and the type is shown beside that
            parameter.display_type_rich = lambda ctx: None  # type: ignore[method-assign]
