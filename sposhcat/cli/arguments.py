"""Refuse empty and repeated arguments, for every command alike.

An unset shell variable gives an empty one, and of an option that is repeated the parser would keep only the last.
"""

from collections import Counter
from typing import Any

import typer
from typer.core import TyperCommand

from sposhcat.errors import SposhcatError


class StrictCommand(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        values, _, order = self.make_parser(ctx).parse_args(args=list(args))
        for parameter, count in Counter(order).items():
            is_option = parameter.opts[0].startswith("-")
            name = parameter.opts[0] if is_option else str(parameter.name).upper()
            if is_option and count > 1 and not (parameter.multiple or getattr(parameter, "is_flag", False)):
                raise typer.BadParameter(f"{name} is given {count} times, but takes one value; give it once", ctx)
            given = values.get(str(parameter.name))
            texts = given if isinstance(given, list | tuple) else [given]
            if any(isinstance(text, str) and not text.strip() for text in texts):
                raise SposhcatError(f"{name} is empty, as from a shell variable that is not set; give it a value")
        return super().parse_args(ctx, args)


class StrictGroup(typer.Typer):
    def command(self, *arguments: Any, **options: Any) -> Any:
        return super().command(*arguments, cls=StrictCommand, **options)
