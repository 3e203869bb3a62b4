"""The SYSTEM argument and the options that vary it, shared by every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ed_plugins import System

SystemArgument = Annotated[str, typer.Argument(metavar="SYSTEM", help="A catalogue name or a file.")]


def _option(text: str, **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="System", show_default=False, **settings)


@dataclass(frozen=True)
class SystemOptions:
    """Each field is a command-line option."""

    demand: Annotated[float | None, _option("The demand in MW.")] = None
    heat_demand: Annotated[float | None, _option("The heat demand in MWth.")] = None
    copies: Annotated[int, _option("Replicate the units and multiply the demands, given ones included.")] = 1

    def load(self, source: str) -> "System":
        """Return the system that the user described."""
        from ed_plugins import load_system

        return load_system(source).with_demand(self.demand, self.heat_demand).replicate(self.copies)


def with_system_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's ``options: SystemOptions`` parameter by one option for each field."""
    fields = inspect.signature(SystemOptions).parameters
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    parameters = [p.replace(kind=p.KEYWORD_ONLY) for p in (*own, *fields.values())]

    @functools.wraps(command)
    def expanded(**arguments: Any) -> None:
        options = SystemOptions(**{name: arguments.pop(name) for name in fields})
        command(options=options, **arguments)

    expanded.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    expanded.__annotations__ = {p.name: p.annotation for p in parameters}
    return expanded
