"""The table of units that a file's variables make: matrices and vectors side by side."""

import re
from collections import defaultdict
from collections.abc import Sequence

from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.formats.matlab.workspace import Variable, Workspace, cells_of
from ed_plugins._io.tables.header import joined_names
from ed_plugins._io.vocabulary.names import SCHEMAS, Schema, key_of
from ed_plugins._io.vocabulary.numbers import Cell, is_counting, is_number
from ed_plugins._limits import MAX_COLUMNS, MAX_UNITS

ZONES = re.compile(r"pozs?|pz|zones|prohibited(?:operating)?zones?(?:poz)?")
_TABLE = re.compile(r"(?:gen|generator|unit|plant|pg|eld)?s?(?:data)?")
_LIMITS = re.compile(r"(?:mw|p|pg|x|gen|generator|power)?(?:limits?|lims?|bounds)")
_COSTS = re.compile(r"(?:fuel|gen)?costs?(?:data|coef+s?|coefficients?)?|coef+s?|coefficients|abc")
_BOUNDS = ("lb", "ub", "min", "max", "lower", "upper", "lowerbound", "upperbound")
"""In a script these may be the box of a search, so a name such as Pmin comes first."""
_UNITS = SCHEMAS["units"]
_SAME_FOR_ALL = ("pmin", "ramp_up", "ramp_down", "ramp")


def header_of(matrix: Variable, schema: Schema) -> list[Cell]:
    """Return the headings in the nearest comment that has one for each column, or else blanks."""
    width = matrix.values.shape[1]
    lines = [names for comment in matrix.comments for names in _lists(comment, schema)]
    counts = is_counting(cells_of(matrix.values[:, 0]))
    for k in reversed(range(len(lines))):
        names = lines[k]
        fits = len(names) == width or (counts and len(names) == width - 1 and not schema.is_label(names[0]))
        if fits and sum(map(schema.knows, names)) >= max(2, len(names) / 3) and not any(map(is_number, names)):
            below = [line for line in lines[k + 1 : k + 4] if len(line) == len(names) and Row("", line).gives_measures]
            names = [f"{name} ({unit})" for name, unit in zip(names, below[0], strict=True)] if below else names
            return ["unit"] * (width - len(names)) + names
    return ["pmin", "pmax"] if _is_limits(matrix) else [""] * width


def _is_limits(matrix: Variable) -> bool:
    return matrix.values.shape[1] == 2 and matrix.is_literal and bool(_LIMITS.fullmatch(matrix.key))


def _lists(comment: str, schema: Schema) -> list[list[Cell]]:
    """Return the ways to read a comment as a list of names: all of it, or what follows a colon or an equals sign."""
    text = comment.replace("%", " ").lstrip("# ") if not re.search(r"[([]%", comment) else comment.lstrip("%# ")
    found = []
    for part in dict.fromkeys((text, re.split(r"[:=]", text)[-1], text[max(0, text.find("[")) :])):
        part = part.strip(" \t;.")
        part = part[1:-1] if re.fullmatch(r"\[[^][]*\]|\([^()]*\)", part) else part
        separator = next((mark for mark in "|," if mark in part), None)
        if separator:
            found.append([name.strip() for name in part.strip(separator).split(separator)])
        else:
            words: list[Cell] = re.findall(r"(?:\([^()]*\)|\[[^][]*\]|\S)+", part)
            found.append(
                words if Row("", words).gives_measures and part[0] in "([" else joined_names(words, schema.knows)
            )
    return [[*names] for names in found if names]


def units_block(space: Workspace, variables: Sequence[Variable]) -> tuple[Block, list[Variable]]:
    """Return the table of units, and the variables in it."""
    matrices = [v for v in variables if not v.is_vector and not v.is_blank]
    vectors = [v for v in variables if v.is_vector]
    chosen = [v for v in space.in_picked_order() if v in variables and not v.is_vector]
    uppers = [v for v in vectors if _UNITS.field_of(v.key) == "pmax"]
    uppers = [v for v in uppers if v.key not in _BOUNDS] or [v for v in uppers if not v.is_blank]
    uppers = [v for v in uppers if v.values.size > 1] or ([] if matrices else uppers)
    picked = [v for v in space.in_picked_order() if v in vectors and v.values.size > 1]
    if not chosen and not uppers and len(picked) > 1:
        size = picked[0].values.size
        if odd := [v for v in picked if v.values.size != size]:
            raise space.error(f"{space.listing([picked[0], *odd])} cannot stand side by side: their lengths differ")
        others = [v for v in _vectors(space, vectors, [], size) if v not in picked]
        return _joined(space, [], picked + others, size)
    if not chosen and (upper := space.one(uppers, "pmax")):
        size = upper.values.size
        chosen = _beside_vectors(space, [v for v in matrices if len(v.values) == size], vectors, size)
    else:
        chosen = chosen or _matrices_alone(space, matrices, vectors)
        size = len(chosen[0].values)
    if odd := [v for v in chosen if len(v.values) != size]:
        raise space.error(f"{space.listing([chosen[0], *odd])} cannot stand side by side: their rows differ in number")
    if size > MAX_UNITS or sum(v.values.shape[1] for v in chosen) > MAX_COLUMNS:
        raise space.error(f"exceeds the limit of {MAX_UNITS:,} units or {MAX_COLUMNS:,} columns")
    beside = [v for v in matrices if len(v.values) == size and v.is_literal and v not in chosen]
    if sum(v.values.shape[1] for v in chosen) in (3, 4) and not any(v.values.size == size for v in uppers):
        chosen += filter(None, [space.one(filter(_is_limits, beside), "the limits")])
    chosen += filter(None, [space.one((v for v in beside if ZONES.fullmatch(v.key)), "the zones")])
    return _joined(space, chosen, _vectors(space, vectors, chosen, size), size)


def _one_each(space: Workspace, matrices: Sequence[Variable]) -> list[Variable]:
    by_name = defaultdict(list)
    for matrix in matrices:
        by_name[matrix.name].append(matrix)
    return [one for name, values in by_name.items() if (one := space.one(values, name))]


def _fields(matrix: Variable) -> set[str]:
    """Return the fields that the comment over a matrix names, with a letter standing for itself."""
    keys = (key_of(name) for name in header_of(matrix, _UNITS) if _UNITS.knows(name))
    return {_UNITS.field_of(key) or key for key in keys} - {"unit"}


def _beside_vectors(space: Workspace, matrices: list[Variable], vectors: list[Variable], size: int) -> list[Variable]:
    """Return the matrices that the named vectors are cut from, and one of costs if no vector has them."""
    named = [v for v in vectors if v.values.size == size and _UNITS.knows(v.short_name)]
    sources = {v.column_of[0] for v in named if v.column_of}
    chosen = _one_each(space, [v for v in matrices if v.name in sources])
    if any(_UNITS.field_of(v.key) in (None, "c1") for v in named):
        return chosen
    others = [v for v in matrices if v.name not in sources and v.is_literal and not ZONES.fullmatch(v.key)]
    costs = space.one([v for v in others if _COSTS.fullmatch(v.key)] or ([] if chosen else others), "the costs")
    return chosen + ([costs] if costs else [])


def _matrices_alone(space: Workspace, matrices: list[Variable], vectors: list[Variable]) -> list[Variable]:
    if limits := space.one(filter(_is_limits, matrices), "the limits"):
        others = [v for v in matrices if len(v.values) == len(limits.values) and not _LIMITS.fullmatch(v.key)]
        return [*_beside_vectors(space, others, vectors, len(limits.values)), limits]
    wide = [v for v in matrices if v.values.shape[1] > 2 and not ZONES.fullmatch(v.key)]
    wide = [v for v in wide if v.is_literal] or wide
    headed = {v: _fields(v) for v in wide[:MAX_COLUMNS]}
    plain = [v for v in wide if _TABLE.fullmatch(v.key) or "pmax" in headed.get(v, ())]
    if (
        len(plain) == 1
        and not headed.get(plain[0])
        and any(v.key.startswith(plain[0].key) for v in wide if v not in plain)
    ):
        plain = []  # Beside data2, data is only the first of several.
    rows = [v for v in vectors if v.values.size > 2 and (v.is_picked or len(space.variables) == 1)]
    main = space.one(plain or wide or rows, "the units")
    if main is None:
        raise space.undecided([], "the units: a matrix with a row for each, or vectors such as Pmin and Pmax")
    taken = headed.get(main, set())
    more = [v for v, fields in headed.items() if len(v.values) == len(main.values) and fields and not fields & taken]
    return [main, *_one_each(space, [v for v in more if taken and v.name != main.name])]


def _vectors(space: Workspace, vectors: list[Variable], chosen: list[Variable], size: int) -> list[Variable]:
    """Return the vectors that are columns of the table."""
    names, any_picked = {v.name for v in chosen}, any(v.is_picked for v in chosen)
    by_name = defaultdict(list)
    for vector in vectors:
        field = _UNITS.field_of(vector.key)
        is_cut = vector.column_of is not None
        if (
            field == "unit"
            or vector in chosen
            or (any_picked and vector.column_of and vector.column_of[0] not in names)
        ):
            continue
        if vector.values.size == size > 1 or size == 1:
            is_data = (vector.is_literal and not vector.is_blank and size > 1) or is_cut or vector.is_picked
            is_letter = field is None and _UNITS.knows(vector.short_name)
            if is_data or field or (is_letter and (vector.is_literal or not vector.is_blank)):
                by_name[vector.short_name].append(vector)
    found = [one for name, values in by_name.items() if (one := space.one(values, name))]
    cut = {v.column_of for v in found if v.key not in _BOUNDS}
    taken = {_UNITS.field_of(v.key) for v in found if v.key not in _BOUNDS} | {f for v in chosen for f in _fields(v)}
    has_matrix = any(not _COSTS.fullmatch(v.key) for v in chosen)
    found = [
        v
        for v in found
        if v.key not in _BOUNDS
        or not (_UNITS.field_of(v.key) in taken or (v.column_of in cut if v.column_of else has_matrix))
    ]
    taken |= {_UNITS.field_of(v.key) for v in found}
    for field in _SAME_FOR_ALL if not has_matrix else ():
        single = [v for v in vectors if v.values.size == 1 and v.key not in _BOUNDS and _UNITS.field_of(v.key) == field]
        if field not in taken and (one := space.one(single, field)):
            found.append(one)
    return found


def _joined(
    space: Workspace, matrices: list[Variable], vectors: list[Variable], size: int
) -> tuple[Block, list[Variable]]:
    """Put the matrices first, so that positions are theirs. A vector that was cut from one only names its column."""
    headings: list[Cell] = []
    columns: list[list[Cell]] = []
    starts = {}
    for matrix in matrices:
        starts[matrix.name] = len(columns)
        headings += ["zones"] * matrix.values.shape[1] if ZONES.fullmatch(matrix.key) else header_of(matrix, _UNITS)
        columns += map(cells_of, space.use(matrix).T)
    if len(vectors) > MAX_COLUMNS:
        raise space.error(f"has more vectors than the limit of {MAX_COLUMNS:,} columns")
    renamed = set()
    doubts = {}
    for vector in vectors:
        cells, name = cells_of(vector.values.flat) * (size // vector.values.size), vector.short_name
        if name == "B" and any(other.short_name == "b" for other in vectors):
            name = "Bii"  # The linear cost is b, so this is the diagonal of the loss matrix.
        source, k = vector.column_of or ("", 0)
        k += starts.get(source, len(columns))
        if columns[k : k + 1] != [cells]:
            k = len(columns)
            headings.append(name)
            columns.append(cells)
        elif (_UNITS.knows(name) and k not in renamed) or headings[k] == "":
            measure = re.search(r" [([].*", str(headings[k]))
            headings[k] = name + (measure[0] if measure else "")
            renamed |= {k} if _UNITS.knows(name) else set()
        if (headings[k] == name or _UNITS.knows(name)) and (doubt := space.doubt(vector)):
            doubts[k + 1] = doubt
    used = matrices + vectors
    place = f"{used[0].place}, row" if matrices else "entry"
    rows = [Row(f"{place} {number}", list(cells)) for number, cells in enumerate(zip(*columns, strict=True), 1)]
    notes = dict.fromkeys(comment for variable in used for comment in variable.comments)
    return Block(space.where, "units", rows, ".", headings, tuple(notes), doubts=doubts), used
