"""Where our commands differ from Typer's own."""

from typing import Any

from typer.core import TyperCommand

from makewhole.options import MANY_FILES


class Command(TyperCommand):
    """Lets an option shown as FILE... take all the files that follow it, as a shell's glob supplies them."""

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
