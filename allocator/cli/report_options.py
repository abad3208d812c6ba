"""The flags of every command that reads a report, made from the fields of `Hints`."""

from collections.abc import Callable
from functools import wraps
from inspect import Parameter, signature
from typing import Annotated, Any

import typer

from adapters.reports import Hints

_FLAGS = [
    Parameter(
        name,
        Parameter.KEYWORD_ONLY,
        default=None,
        annotation=Annotated[
            field.annotation,
            typer.Option(help=field.description, rich_help_panel="Reading a report"),
        ],
    )
    for name, field in Hints.model_fields.items()
]


def takes_hints(command: Callable[..., None]) -> Callable[..., None]:
    """Turn a command's `hints: Hints` parameter into one flag a hint. Goes under `@app.command`."""

    @wraps(command)
    def with_flags(**values: Any) -> None:
        given = {flag.name: values.pop(flag.name) for flag in _FLAGS}
        hints = Hints(**{name: value for name, value in given.items() if value is not None})
        command(hints=hints, **values)

    own = signature(command, eval_str=True)
    parameters = [each for each in own.parameters.values() if each.name != "hints"] + _FLAGS
    with_flags.__signature__ = own.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags
