"""Which variables hold the units, the losses, the demand or a dispatch, and the blocks that they make."""

import re
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from ed_plugins._files import listed, warn
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.formats.matlab.workspace import COMPUTED, SYMBOL, Matrix, Variable, Workspace, cells_of
from ed_plugins._io.tables.matlab.matpower import case_blocks, case_demand, is_case
from ed_plugins._io.tables.matlab.units import ZONES, header_of, units_block
from ed_plugins._io.vocabulary.names import AXES, RAMPS, SCHEMAS, is_demand, key_of, loss_term
from ed_plugins._io.vocabulary.numbers import Cell

_LIKE_LOSS = re.compile(r"b.{0,2}|.*(?:loss|bcoef|bmat).*")
_DISPATCH = re.compile(r"(?:best|opt|optimal|final)?(?:p|pg|x|power|dispatch|solution|sol|position)(?:best|opt|final)?")
_FROM_ELSEWHERE = re.compile(r"a loop fills it|it needs (?:load|input|importdata|\w+read|read\w+)")
"""Why a variable is unread that is data all the same, and not a step of the script's own method."""
_DAY = 24


def system_blocks(space: Workspace, given: Collection[str]) -> list[Block]:
    """Return the tables of a system, but for those that the user has `given` in another way."""
    if is_case(space):
        return case_blocks(space, with_demand="demand" not in given)
    others = [v for v in space.variables if not (is_demand(v.key) or _is_loss_matrix(v))]
    if any(map(_is_loss_matrix, space.variables)):
        others = [v for v in others if not _is_loss_vector(v)]
    units, used = units_block(space, _with_numbered(others))
    _check_formulas(space, units)
    blocks, roles, size = [units], {"the units": used}, len(units.rows)
    if "loss" not in given and (loss := _loss_variables(space, size)):
        blocks.append(_loss_block(space, loss))
        roles["the losses"] = list(loss.values())
    if "demand" not in given and (demand := _plain_demand(space)):
        blocks.append(_demand_block(space, demand, are_hours=_are_hours(demand)))
        roles["the demand"] = [demand]
    doubtful = [*roles.get("the losses", ()), *(v for v in roles.get("the demand", ()) if v.has_unread_rival)]
    space.check_conditions(used, [*doubtful, *(v for v in used if v.is_literal and _is_named(v))])
    _check_rest(space, {v.name for variables in roles.values() for v in variables}, size, given)
    _say(space, roles)
    return blocks


def _check_formulas(space: Workspace, units: Block) -> None:
    """Stop if the units have only limits, and the script has formulas in symbols."""
    has_only_limits = all(SCHEMAS["units"].field_of(key_of(name)) in ("pmin", "pmax") for name in units.headings or ())
    symbols = {f"it needs {name}" for name, why in space.unread.items() if why.why == SYMBOL}
    for name, why in space.unread.items():
        if has_only_limits and why.why in symbols:
            raise space.error(
                f"{name} (line {why.line}) is a formula in symbols, which is not read, and nothing else gives the "
                f"costs. Write the coefficients of c2 P^2 + c1 P + c0 as three vectors named c0, c1 and c2"
            )


def _is_named(variable: Variable) -> bool:
    return SCHEMAS["units"].knows(variable.short_name) or bool(ZONES.fullmatch(variable.key))


def table_block(space: Workspace, table: str) -> Block:
    """Return the one table that a file is given for: the demand, the loss or a table of records."""
    picked = space.in_picked_order()
    if table == "demand":
        if is_case(space):
            return case_demand(space)
        demand = space.one(picked, "the demand") or _plain_demand(space) or _only(space, space.variables, "the demand")
        _say(space, {"the demand": [demand]})
        by_bus = demand.values.size > 1 and 0 in demand.values and not picked
        return _demand_block(space, demand, are_hours=not by_bus)
    if table == "loss":
        squares = [v for v in space.variables if v.values.shape[0] == v.values.shape[1] > 1]
        plain = [v for v in squares if loss_term(v.key) == "B"]
        found = _with_vectors(space, picked[0] if picked else _only(space, plain or squares or space.variables, "B"))
        for variable in picked[1:]:
            found["B00" if variable.values.size == 1 else "B0"] = variable
        if len(found) < len(space.variables):
            _say(space, {"the losses": list(found.values())})
        return _loss_block(space, found)
    if table == "units":
        return units_block(space, _with_numbered(space.variables))[0]
    variable = space.one(picked, table) or _only(space, [v for v in space.variables if v.values.size > 1], table)
    return Block(space.where, table, _rows(space, variable), ".", header_of(variable, SCHEMAS[table]))


def dispatch_block(space: Workspace, sizes: Collection[int]) -> Block:
    """Return the variable that holds a dispatch with one of these numbers of outputs."""
    found = space.in_picked_order()
    if not found:
        fitting = [v for v in space.variables if v.values.size in sizes and not v.is_blank]
        heat = [v for v in space.variables if v.key == "h" or AXES.get(v.key) == "heat"]
        power = [v for v in space.variables if _DISPATCH.fullmatch(v.key)]
        if len(heat) == len(power) == 1 and heat[0].values.size + power[0].values.size in sizes:
            found = power + heat
        else:
            plain = [v for v in fitting if _DISPATCH.fullmatch(v.key)]
            found = [_only(space, plain or fitting or space.variables, "the dispatch")]
            if not plain or len(fitting) > 1:
                _say(space, {"the dispatch": found})
    if not found[0].is_vector:
        return Block(space.where, None, _rows(space, found[0]), ".")
    rows = [Row(v.place, [cell]) for v in found for cell in cells_of(space.use(v).flat)]
    return Block(space.where, None, [Row("", ["output"]), *rows], ".")


def _only(space: Workspace, candidates: Sequence[Variable], role: str) -> Variable:
    if variable := space.one(candidates, role):
        return variable
    raise space.undecided([], role)


def _say(space: Workspace, roles: dict[str, list[Variable]]) -> None:
    """Tell the user which variables were taken, unless there was no choice."""
    taken = [variable for variables in roles.values() for variable in variables]
    if len(space.variables) > 1 and not all(variable.is_picked for variable in taken):
        parts = (f"{listed(v.name for v in variables)} as {role}" for role, variables in roles.items())
        warn(f"{space.where}: read {'; '.join(parts)}", f"{space.where}: read {list(roles)}")


def _rows(space: Workspace, variable: Variable, values: Matrix | None = None) -> list[Row]:
    rows = enumerate(space.use(variable) if values is None else values, 1)
    return [Row(f"{variable.place}, row {number}", cells_of(row)) for number, row in rows]


def _with_numbered(variables: list[Variable]) -> list[Variable]:
    """Add a vector for each run of single numbers such as ``P1max``, ``P2max``, if the limits are given so."""
    runs: dict[str, dict[int, list[Variable]]] = defaultdict(lambda: defaultdict(list))
    for variable in variables:
        if variable.values.size == 1 and (found := re.fullmatch(r"(\D*?)_?(\d{1,4})(\..*|\D*)", variable.name)):
            runs[found[1] + found[3]][int(found[2])].append(variable)
    vectors = []
    for name, run in runs.items():
        parts = [run[k][0] for k in range(1, len(run) + 1) if len(run.get(k, ())) == 1]
        if len(parts) == len(run) > 1:
            worst = max(parts, key=lambda part: (part.is_outdated, part.changed))
            vectors.append(replace(worst, name=name, values=np.hstack([part.values for part in parts])))
    return variables + vectors if any(SCHEMAS["units"].field_of(v.key) == "pmax" for v in vectors) else variables


def _is_loss_matrix(variable: Variable) -> bool:
    rows, columns = variable.values.shape
    like_loss = rows == columns and _LIKE_LOSS.fullmatch(variable.key) and not variable.is_picked
    return not variable.is_vector and bool(loss_term(variable.key) == "B" or like_loss)


def _is_loss_vector(variable: Variable) -> bool:
    """Whether a variable beside a loss matrix belongs to it, as B0 does, or B2 beside B1."""
    is_named = loss_term(variable.key) in ("B0", "B00") or re.fullmatch(r"B_?\d+", variable.short_name)
    return variable.is_vector and bool(is_named)


def _loss_variables(space: Workspace, size: int) -> dict[str, Variable]:
    matrices = [v for v in space.variables if _is_loss_matrix(v) and any(v.values.flat)]
    plain = [v for v in matrices if loss_term(v.key) == "B"]
    fitting = [v for v in space.variables if _is_loss_matrix(v) and v.values.shape == (size, size)]
    if matrix := space.one([v for v in fitting if loss_term(v.key) == "B"], "B"):
        found = _with_vectors(space, matrix)
        return found if any(any(v.values.flat) for v in found.values()) else {}
    for variable in plain:
        raise space.error(
            f"{space.listing([variable])} does not fit the losses of {size} units; "
            f"mend it, or leave it out as in {space.path(f'-{variable.name}')}"
        )
    if unsure := [v for v in matrices if v.values.shape == (size, size)]:
        vectors = [v for v in space.variables if _is_loss_vector(v)]
        raise space.error(
            f"{space.listing(unsure + vectors)} may be loss coefficients. Name B, and then B0 and B00 if there are "
            f"any, as in --table loss={space.where}#NAME,NAME,NAME. To do without losses, read "
            f"{space.path(*(f'-{v.name}' for v in unsure))}"
        )
    return {}


def _with_vectors(space: Workspace, matrix: Variable) -> dict[str, Variable]:
    """Return B with the B0 and B00 that have plain names."""
    found = {"B": matrix}
    for term in ("B0", "B00"):
        if variable := space.one((v for v in space.variables if loss_term(v.key) == term and v is not matrix), term):
            found[term] = variable
        for name, why in space.unread.items():
            if term not in found and loss_term(key_of(name.rpartition(".")[2])) == term:
                raise space.error(
                    f"{why.describe(name)}; write it as numbers, or leave it out: {space.path(f'-{name}')}"
                )
    return found


def _loss_block(space: Workspace, found: dict[str, Variable]) -> Block:
    matrix = _rows(space, found["B"])
    width = found["B"].values.shape[1]
    if len(matrix) == width:
        names: list[Cell] = [f"P{k + 1}" for k in range(width)]
        labelled = (row._replace(cells=[name, *row.cells]) for name, row in zip(names, matrix, strict=True))
        matrix = [Row("", ["B", *names]), *labelled]
    vectors = [(term, v) for term, v in found.items() if term != "B" and (v.values.size > 1 or any(v.values.flat))]
    rows = [Row(v.place, [term, *cells_of(space.use(v).flat)]) for term, v in vectors]
    return Block(space.where, "loss", matrix + rows, ".")


def _plain_demand(space: Workspace) -> Variable | None:
    plain = [v for v in space.variables if is_demand(v.key) and any(v.values.flat)]
    return space.one([v for v in plain if v.is_literal] or plain, "the demand, which --demand can also give")


def _are_hours(demand: Variable) -> bool:
    """A script's vector of loads may as well be one for each bus or each case. Whole days are taken as hours."""
    return demand.values.size == 1 or (demand.values.size in (_DAY, 7 * _DAY) and 0 not in demand.values)


def _demand_block(space: Workspace, demand: Variable, *, are_hours: bool) -> Block:
    for cell in cells_of(demand.values.flat):
        if str(cell).startswith(COMPUTED):
            raise space.error(f"a part of {demand.place} is {cell}; write it as numbers, or give --demand")
    if not demand.is_vector:
        return Block(space.where, "demand", _rows(space, demand), ".")
    rows = _rows(space, demand, space.use(demand).reshape(-1, 1))
    if not are_hours:
        rows = [row._replace(cells=[f"entry {k} of {demand.name}", *row.cells]) for k, row in enumerate(rows, 1)]
    return Block(space.where, "demand", rows, ".")


def _check_rest(space: Workspace, used: set[str], size: int, given: Collection[str]) -> None:
    """Stop at an unused variable whose name says that it changes the answer, and warn of others that could."""
    for line in space.other_code:
        fault = f"line {line} runs other code or loads a file; any data from there is not read"
        warn(f"{space.where}: {fault}", "other code", f"line {line}")
    for name, why in space.unread.items():
        key = key_of(name.rpartition(".")[2])
        table = "loss" if loss_term(key) == "B" else "zones" if ZONES.fullmatch(key) else None
        is_field = len(key) > 1 and SCHEMAS["units"].field_of(key) not in (None, "unit", "pmin", "pmax", "fuel")
        is_ramp = SCHEMAS["units"].field_of(key) in RAMPS
        if table in given or not (table or is_ramp or (is_field and why.has_numbers)):
            continue
        if why.has_numbers or (table and _FROM_ELSEWHERE.fullmatch(why.why)):
            raise space.error(f"{why.describe(name)}; write it as a matrix, or leave it out: {space.path(f'-{name}')}")
        warn(f"{space.where}: {why.describe(name)}; it is not used", "unread", name)
    rest = [v for v in space.variables if v.name not in used and v.is_literal and not v.is_blank]
    for variable in rest:
        if ZONES.fullmatch(variable.key) and variable.values.size > 1 and "zones" not in given:
            raise space.error(
                f"{space.listing([variable])} has no row for each of the {size} units. Give it as --table "
                f"zones={space.where}#{variable.name}, or leave it out: {space.path(f'-{variable.name}')}"
            )
    rest = [
        v for v in rest if not (is_demand(v.key) or ("loss" in given and (_is_loss_matrix(v) or _is_loss_vector(v))))
    ]
    if unused := [v for v in rest if size in v.values.shape and v.values.size > 1 and "zones" not in given]:
        warn(f"{space.where}: not used, though there is a value for each unit: {space.listing(unused)}", "variables")
