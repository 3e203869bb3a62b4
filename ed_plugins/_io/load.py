"""From a catalogue name or a file to a system."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ed_plugins._errors import InputError, suggestion
from ed_plugins._files import PathLike, gathering, warn
from ed_plugins._io.assembly import system_fields
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.formats.foreign import check_json
from ed_plugins._io.formats.frames import TableLike, frame_block, is_table, name_of, split_demand
from ed_plugins._io.formats.matlab.workspace import Workspace
from ed_plugins._io.formats.reader import Json, Reader, split_sheet
from ed_plugins._io.meaning.columns_option import Chosen, ColumnsLike, parse_columns
from ed_plugins._io.meaning.demand import DemandSource, load_demand, parse_loads
from ed_plugins._io.meaning.loss import check_plausible
from ed_plugins._io.meaning.stated import with_stated_demand, with_stated_loss
from ed_plugins._io.tables.layout import tables_of
from ed_plugins._io.tables.matlab.variables import system_blocks, table_block
from ed_plugins._io.tables.naming import named_blocks
from ed_plugins._io.vocabulary.names import TABLES, key_of
from ed_plugins._system.catalogue import KNOWN_NAMES, catalogue_system
from ed_plugins._system.system import FORMAT, System, system_from_dict

SystemLike = System | PathLike


def load_system(
    source: SystemLike | TableLike,
    *,
    demand: DemandSource | None = None,
    heat_demand: DemandSource | None = None,
    reserve: float | None = None,
    emission_price: float | None = None,
    emission_cap: float | None = None,
    columns: ColumnsLike | None = None,
    tables: Mapping[str, PathLike | TableLike] | None = None,
    loads: str | None = None,
    loss_base: float | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> System:
    """Return a catalogue system, or the system in a file or a data frame.

    Parameters
    ----------
    source
        A catalogue name or a `System`; a JSON, CSV, text, xlsx, .m or .mat file; or the units as a pandas or Polars
        data frame, a dictionary of columns or an array. ``book.xlsx#sheet`` picks a sheet, and ``script.m#name`` a
        variable.
    demand
        MW: a number, one number an hour, or a file of hours. It replaces the system's own.
    heat_demand
        MWth, in the same forms. It replaces the system's own.
    reserve, emission_price, emission_cap
        The fields of `System` of these names. Each replaces the system's own.
    columns
        The fields of columns that a table does not name clearly: ``"a=c2,b=c1,c=c0"``, the same as a dictionary,
        or with no header the fields in order.
    tables
        Further files or frames by the name of their table, such as ``{"loss": "B.csv"}``. Each replaces that of
        `source`.
    loads
        For a demand that is not one number an hour: "add" adds up the loads of several places, "mean" averages the
        steps within each hour, "add,mean" does both, and "hours" takes each row as an hour.
    loss_base
        The base in MVA, if the loss coefficients of a file are per unit and not in 1/MW.
    decimal, encoding
        The decimal mark and the encoding, for files that do not show them.

    Raises
    ------
    InputError
        If the data is invalid or ambiguous. Data that is unused or implausible gives an `InputWarning`.

    Examples
    --------
    >>> load_system("vp13", demand=1800).demand
    1800.0
    >>> load_system({"pmin": [0, 10], "pmax": [100, 90], "c0": 0, "c1": [8, 9], "c2": 0}, demand=150).n_power
    2
    """
    reader, chosen, ways = Reader(decimal, encoding), parse_columns(columns), parse_loads(loads)
    if is_table(source) and not _is_json_layout(source):
        source, own_demand = split_demand(source)  # type: ignore[arg-type]
        demand = own_demand if demand is None else demand
    with gathering():
        extra = _extra_tables(tables or {}, reader)
        given = {
            "demand": load_demand(demand, reader, ways),
            "heat_demand": load_demand(heat_demand, reader, ways, "heat_demand"),
            "reserve": reserve,
            "emission_price": emission_price,
            "emission_cap": emission_cap,
        }
        given = {name: value for name, value in given.items() if value is not None}
        return _load(source, reader, given, extra, chosen, ways, loss_base)


def _load(
    source: Any,
    reader: Reader,
    given: dict[str, Any],
    extra: dict[str, Block],
    chosen: Chosen,
    ways: set[str],
    loss_base: float | None,
) -> System:
    """Read `source`. The fields that are `given` and the `extra` tables replace its own."""
    from_file = not isinstance(source, System) and not (isinstance(source, str) and source in KNOWN_NAMES)
    # The rules may need the emission curves of an extra table, so they come last.
    found = _read(source, reader, {k: v for k, v in given.items() if "demand" in k or not extra}, set(extra))
    where = source.name if isinstance(source, System) else name_of(source) if is_table(source) else os.fspath(source)
    fixed_loss = 0.0
    if not isinstance(found, System):
        blocks = with_stated_demand(named_blocks(found, where, extra), given) | extra
        blocks, fixed_loss = with_stated_loss(blocks, given)
    elif extra or (from_file and loss_base is not None):
        blocks = _blocks_of(found, where) | extra
    else:
        _warn_of_unused_options(where, {}, chosen, loss_base)
        if from_file:
            check_plausible(found, where, None)
        return _build(dict(found) | given, where) if given and not from_file else found
    is_own_loss = not from_file and "loss" in blocks and "loss" not in extra
    fields, base = system_fields(blocks, chosen, None if is_own_loss else loss_base, ways, {*given, *extra})
    file_gives_loss = "loss" in fields and not is_own_loss
    _warn_of_unused_options(where, blocks, chosen, None if file_gives_loss else loss_base)
    name = "system" if is_table(source) else Path(split_sheet(where)[0]).stem
    system = _build({"name": name, **fields, **given}, where)
    if file_gives_loss or (system.areas and (from_file or "area_loss" in extra)):
        check_plausible(system, where, base)
    if fixed_loss:
        loss = dict(system.loss or {"B": [[0.0] * system.n_power] * system.n_power})
        return _build(dict(system) | {"loss": loss | {"B00": fixed_loss}}, where)
    return system


def _warn_of_unused_options(
    where: str, blocks: Mapping[str, Block], chosen: Mapping[str, object], unused_base: float | None
) -> None:
    if unused_base is not None:
        warn(f"{where}: the loss base is not used, because no file gives losses")
    for table in chosen.keys() - blocks.keys() - ({"units"} if "fuels" in blocks else set()):
        warn(f"{where}: --columns is not used, because no file has a {table} table")


def _is_json_layout(source: object) -> bool:
    """Whether an object is a dictionary such as `System.to_dict` returns, and not one of columns."""
    return isinstance(source, Mapping) and any(
        isinstance(units := source.get(kind), list | tuple) and any(isinstance(unit, Mapping) for unit in units[:1])
        for kind in ("units", "chp_units")
    )


def _read(source: Any, reader: Reader, given: dict[str, Any], extra: set[str]) -> System | list[Block]:
    if isinstance(source, System):
        return source
    if _is_json_layout(source):
        return system_from_dict({"format": FORMAT, **source, **given}, name_of(source))
    if is_table(source):
        return [frame_block(source, "units", reader.decimal)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"expected a System, a catalogue name, a path or a table, not {type(source).__name__}")
    if isinstance(source, str) and source in KNOWN_NAMES:
        return catalogue_system(source)
    if not os.path.exists(split_sheet(source)[0]):  # noqa: PTH110 - unlike Path.exists, it takes any string
        raise InputError(f"{source}: no such file or catalogue system{suggestion(str(source), KNOWN_NAMES)}")
    content = reader.read(source)
    if isinstance(content, Workspace):
        return system_blocks(content, {*given, *extra})
    if not isinstance(content, Json):
        return content
    check_json(content.data, source)
    return system_from_dict({**content.data, **given}, source, Path(source).stem)


def _extra_tables(tables: Mapping[str, Any], reader: Reader) -> dict[str, Block]:
    blocks = {}
    for given, source in tables.items():
        name = TABLES.get(key_of(given))
        if name is None:
            raise InputError(f"tables: {given!r} is not one of {', '.join(dict.fromkeys(TABLES.values()))}")
        if name in ("demand", "heat_demand"):
            raise InputError(f"tables: give a file of hours as the {name}, with --{name.replace('_', '-')}")
        if is_table(source):
            blocks[name] = frame_block(source, name, reader.decimal)
            continue
        if not isinstance(source, str | os.PathLike):
            raise InputError(f"tables: {name}: expected a path or a table, not {type(source).__name__}")
        content = reader.read(source)
        if isinstance(content, Json) or (isinstance(content, Workspace) and name == "system"):
            raise InputError(f"{source}: the {name} table must be a CSV, text or xlsx file")
        blocks[name] = (
            table_block(content, name) if isinstance(content, Workspace) else reader.one_block(content, source, name)
        )
    return blocks


def _blocks_of(system: System, where: str) -> dict[str, Block]:
    """Return a system as tables, so that other files can replace some."""
    return {
        name: Block(where, name, [Row(f"{name}, row {k}", cells) for k, cells in enumerate(rows, 1)], ".")
        for name, rows in tables_of(system).items()
    }


def _build(fields: dict[str, Any], where: str) -> System:
    if "demand" not in fields and not fields.get("areas"):
        raise InputError(f"{where}: demand: is required; give --demand a number of MW or a file of hours")
    try:
        return System(**fields)
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
