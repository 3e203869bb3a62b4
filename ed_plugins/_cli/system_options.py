"""The SYSTEM argument and the options that vary it, shared by every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ed_plugins._errors import InputError

if TYPE_CHECKING:
    from ed_plugins import System

SystemArgument = Annotated[str, typer.Argument(metavar="SYSTEM", help="A catalogue name or a file.")]


def _option(text: str, **settings: Any) -> Any:
    return typer.Option(help=text, rich_help_panel="System", show_default=False, **settings)


@dataclass(frozen=True)
class SystemOptions:
    """Each field is a command-line option."""

    demand: Annotated[str | None, _option("The demand in MW, or a file of hours.", metavar="MW|FILE")] = None
    heat_demand: Annotated[str | None, _option("The heat demand in MWth, or a file of hours.", metavar="MWTH|FILE")] = (
        None
    )
    copies: Annotated[int, _option("Replicate the units and multiply the demands, given ones included.")] = 1
    instance: Annotated[int | None, _option("Take this numbered variation of the system.", metavar="K")] = None
    reserve: Annotated[float | None, _option("The spinning reserve, as a share of the demand.", metavar="SHARE")] = None
    emission_price: Annotated[float | None, _option("Add the emission to the cost at this price.", metavar="W")] = None
    emission_cap: Annotated[float | None, _option("The most that may be emitted over all hours.", metavar="E")] = None
    columns: Annotated[
        list[str] | None, _option("What a table's columns are, as in a=c2,b=c1,c=c0.", metavar="HEADING=FIELD,...")
    ] = None
    table: Annotated[
        list[str] | None, _option("A further table, as in loss=B.csv. Repeatable.", metavar="NAME=FILE")
    ] = None
    loads: Annotated[
        str | None, _option("Add the loads of several places, or average each hour's steps.", metavar="add|mean|hours")
    ] = None
    loss_base: Annotated[float | None, _option("The base, if B is per unit and not in 1/MW.", metavar="MVA")] = None
    decimal: Annotated[str | None, _option("The decimal mark, if a file leaves it open.", metavar=".|,")] = None
    encoding: Annotated[str | None, _option("The code page of files that are not Unicode, such as cp1251.")] = None

    def load(self, source: str) -> "System":
        """Return the system that the user described."""
        from ed_plugins import load_system

        system = load_system(
            source,
            demand=self.demand,
            heat_demand=self.heat_demand,
            reserve=self.reserve,
            emission_price=self.emission_price,
            emission_cap=self.emission_cap,
            columns=",".join(self.columns) if self.columns else None,
            tables=self._tables(),
            loads=self.loads,
            loss_base=self.loss_base,
            decimal=self.decimal,
            encoding=self.encoding,
        ).replicate(self.copies)
        return system if self.instance is None else system.instance(self.instance)

    def files(self, source: str) -> list[str]:
        """Return every path that `load` may read."""
        from ed_plugins._io.formats.reader import split_sheet

        paths = source, self.demand, self.heat_demand, *self._tables().values()
        return [split_sheet(path)[0] for path in paths if path]

    def _tables(self) -> dict[str, str]:
        tables: dict[str, str] = {}
        for entry in self.table or ():
            name, _, path = entry.partition("=")
            if not path or name in tables:
                raise InputError(f"--table: takes NAME=FILE once for each name, as in loss=B.csv, not {entry!r}")
            tables[name] = path
        return tables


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
