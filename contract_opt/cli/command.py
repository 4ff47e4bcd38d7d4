"""A subcommand that drops none of its flags."""

from collections import Counter
from typing import Any

from typer.core import TyperCommand, TyperOption

from contract_opt.errors import InputError


class StrictCommand(TyperCommand):
    """Refuses a repeated flag that takes one value, of which Typer would keep only the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Counts the flags, and then parses them as usual."""
        _, _, given = self.make_parser(ctx).parse_args(list(args))
        for option, times in Counter(given).items():
            if times > 1 and isinstance(option, TyperOption) and not (option.multiple or option.is_flag):
                raise InputError(f"{option.opts[0]} is given {times} times, but takes one value. Keep one.")
        return super().parse_args(ctx, args)
