"""Adding a command, with the options that commands share declared once."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from inspect import Parameter, Signature, signature
from typing import Any, NamedTuple, TypeVar

import typer
from typer.core import TyperGroup

Command = TypeVar("Command", bound=Callable[..., None])

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


class Uses(NamedTuple):
    """A parameter `Annotated[T, Uses(provider)]` gives the command the provider's options, and gets what it returns.

    A provider is called once, may use others, and may be a context manager, which lasts as long as the command.
    """

    provider: Callable[..., object]


def _provider(parameter: Parameter) -> Callable[..., object] | None:
    marks = getattr(parameter.annotation, "__metadata__", ())
    return next((mark.provider for mark in marks if isinstance(mark, Uses)), None)


def _options(function: Callable[..., object]) -> dict[str, Parameter]:
    """Its own first, and then those of its providers."""
    parameters = signature(function).parameters
    options = {name: parameter for name, parameter in parameters.items() if not _provider(parameter)}
    for provider in filter(None, map(_provider, [*parameters.values()][::-1])):
        options |= _options(provider)
    return options


class _Listing(TyperGroup):
    """With no command named, it runs `list`."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        named = args and (args[0] == "--help" or not args[0].startswith("-"))
        return super().parse_args(ctx, args if named else ["list", *args])


def group(name: str, description: str, *, lists_alone: bool = False) -> typer.Typer:
    commands = typer.Typer(help=description, no_args_is_help=not lists_alone, cls=_Listing if lists_alone else None)
    app.add_typer(commands, name=name)
    return commands


def command(name: str, within: typer.Typer = app) -> Callable[[Command], Command]:
    def add(function: Command) -> Command:
        def run(**given: object) -> None:
            results: dict[Callable[..., object], object] = {}

            def call(target: Callable[..., object]) -> object:
                if target not in results:
                    providers = {key: _provider(parameter) for key, parameter in signature(target).parameters.items()}
                    result = target(**{key: call(used) if used else given[key] for key, used in providers.items()})
                    results[target] = (
                        stack.enter_context(result) if isinstance(result, AbstractContextManager) else result
                    )
                return results[target]

            with ExitStack() as stack:
                call(function)

        options = [option.replace(kind=Parameter.KEYWORD_ONLY) for option in _options(function).values()]
        run.__signature__ = Signature(options)  # type: ignore[attr-defined]
        run.__annotations__ = {option.name: option.annotation for option in options}
        within.command(name, help=function.__doc__)(run)
        return function

    return add
