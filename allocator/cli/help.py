"""Shapes `--help` for someone who runs ads and does not write Python."""

from typing import Any

from typer.core import TyperArgument, TyperGroup, TyperOption

# Panels come in the order in which a newcomer needs them. Any other follows these.
_PANELS = ["Try it", "Study a report", "Set up", "Run the service", "Operate a running service"]
_WORDS = {
    "str": "TEXT",
    "int": "NUMBER",
    "float": "NUMBER",
    "path": "FILE",
    "file": "FILE",
    "datetime": "DATE",
}


class OrderedGroup(TyperGroup):
    def list_commands(self, ctx: Any) -> list[str]:
        def place(name: str) -> int:
            panel = getattr(self.commands[name], "rich_help_panel", None)
            return _PANELS.index(panel) if panel in _PANELS else len(_PANELS)

        return sorted(self.commands, key=place)


def hide_python_types() -> None:
    """Typer has no setting for this, and a `metavar` on each flag would miss `--help` itself."""
    TyperOption.display_type_rich = _value_taken  # type: ignore[method-assign,assignment]
    TyperArgument.display_type_rich = _choices  # type: ignore[method-assign,assignment]


def _value_taken(option: TyperOption, ctx: Any) -> str | None:
    if option.is_flag or option.count:
        return None
    return option.metavar or _choices(option, ctx) or _WORDS.get(_type_name(option, ctx), "TEXT")


def _choices(parameter: TyperOption | TyperArgument, ctx: Any) -> str | None:
    return name if "|" in (name := _type_name(parameter, ctx)) else None


def _type_name(parameter: TyperOption | TyperArgument, ctx: Any) -> str:
    name = parameter.display_type(ctx).strip("<>").removesuffix(" range")
    return name.removeprefix("list[").removesuffix("]")
