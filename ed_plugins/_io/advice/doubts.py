"""What may be in doubt about the columns of a table of records, and what the numbers say of it."""

import re
from collections import Counter
from collections.abc import Sequence

from ed_plugins._errors import suggestion
from ed_plugins._files import listed
from ed_plugins._io.advice.guess import only_reading, valve_oddness
from ed_plugins._io.advice.message import BLANK, Advice, UnsettledError
from ed_plugins._io.formats.cells import Block
from ed_plugins._io.meaning.columns_option import ACROSS
from ed_plugins._io.meaning.fields import Column, covered, is_pypsa, lettered
from ed_plugins._io.meaning.polynomial import is_polynomial
from ed_plugins._io.vocabulary.names import ADDED_TABLES, RAMPS, Schema, is_percent, letter_of, other_scale
from ed_plugins._io.vocabulary.numbers import is_counting, is_label, is_missing, truth

_IDLE = re.compile(
    r"(?:gen|at|conn)?(?:bus|node).*|area|region|.*type|carrier|tech.*|control|owner|.*name|(?:gen|unit|plant|r)?id|.*year|lat|lon|.*itude"
    r"|.*(?:start|shut|status|hot|cold|capital|lifetime|efficiency).*|(?:min|minimum)(?:up|down|on|off).*|m?[ud]t"
    r"|t(?:on|off|up|down)|q(?:g|set|g?min|g?max)|v(?:g|m|set|min|max)|mbase|demand|load|pd"
)
"""Headings of what plays no part in a dispatch."""
_NO_COST = re.compile(r"emission|co2|nox|so2|ramp")
_EMISSION_MEASURE = re.compile(r"(?<![a-z])(?:lbs?|kg|tons?|tonnes?|t) ?/", re.IGNORECASE)
_FUEL_PRICE = re.compile(r"(?:fuel|gas|coal|oil)(?:unit)?(?:cost|price).*|(?:cost|price)offuel.*|price|fc")
_CHANGES_THE_ANSWER = re.compile(
    r"vom|variableo(?:and)?m(?:cost)?|penaltyfactor|availability|(?:number|noof|num)(?:of)?(?:units|generators)|count|quantity"
    r"|.*(?:valve|prohibited).*"
)
_PER_MINUTE = re.compile(r"(?:mw|%) ?(?:/|per) ?\d{0,3} ?min", re.IGNORECASE)
_HIGHEST_LOSS = 0.5
"""The share of its output that a unit's own coefficient may lose at pmax."""


def check_columns(block: Block, schema: Schema, columns: list[Column], *, needs_costs: bool) -> None:
    """Raise `UnsettledError` unless every column that could change the answer has its field, and warn of the rest."""
    check = _Check(block, schema, columns)
    for step in (check.twins, check.measures, check.side_columns, check.missing, check.valves, check.emission):
        step()
    if needs_costs and not check.problems and covered(columns).isdisjoint((*schema.expected, "c3")):
        check.no_costs()
    if check.problems:
        raise UnsettledError(check.advice())
    fields = covered(columns)
    for column in columns:
        if column.field is None and any(cell != "" for cell in column.cells):
            hint = suggestion(column.key, [name for name in schema.fields[:-1] if name not in fields])
            block.warn(f"{column.name} is not used{hint}", "columns", column.name)
    if len(runs := lettered(columns)) == 1 and "emission_c0" in schema.fields and "emission_c0" not in fields:
        block.warn(
            f"if {_headings(runs[0])} are an emission curve, name them in --columns as emission_c0, emission_c1, "
            f"emission_c2, emission_scale and emission_rate, in c0 + c1 P + c2 P^2 + scale exp(rate P)",
            "emission",
            "",
        )
    absent = [name for name in schema.expected if name not in fields]
    if 0 < len(absent) < len(schema.expected) and not is_pypsa(columns):
        block.warn(f"the {schema.table} table has no column {', '.join(absent)}; it is taken as zero", schema.table, "")


def _headings(columns: Sequence[Column]) -> str:
    return listed(column.heading[:60] or f"column {column.position}" for column in columns)


def _is_like_loss(column: Column, columns: Sequence[Column]) -> bool:
    is_b = column.key == "b" and not lettered(columns) and "c2" in covered(columns)
    return ("loss" in column.key or is_b) and max(map(abs, column.values)) < 0.01


def _could_be_cost(column: Column) -> bool:
    return not _NO_COST.search(column.key) and not _EMISSION_MEASURE.search(column.heading)


class _Check:
    """Each step adds to `problems`, and to `cure` the field that it proposes for a column."""

    def __init__(self, block: Block, schema: Schema, columns: list[Column]) -> None:
        self.block, self.schema, self.columns = block, schema, columns
        self.problems: list[str] = []
        self.cure: dict[Column, str] = {}
        self.more: dict[str, str] = {}

    def _open(self) -> list[Column]:
        return [c for c in self.columns if c.field is None and c not in self.cure and not c.is_blank]

    def _add(self, problem: str, columns: Sequence[Column] = (), proposal: str = BLANK) -> None:
        self.problems.append(problem[0].upper() + problem[1:] if self.problems else problem)
        self.cure |= dict.fromkeys(columns, proposal)

    def _known(self) -> dict[str, list[float]]:
        """Return the numbers of the named columns, with those of a boiler under the names of a generator."""
        named = {self.cure.get(c) or c.field or "": c for c in self.columns if c.is_used or c in self.cure}
        return {
            {"hmin": "pmin", "hmax": "pmax"}.get(name, name): [value * float(c.factor or 1) for value in c.values]
            or [0]
            for name, c in named.items()
        }

    def twins(self) -> None:
        counts = Counter(name for column in self.columns for name in column.covers if name not in ("skip", "zones"))
        for name in (name for name, count in counts.items() if count > 1):
            if twins := [column for column in self.columns if name in column.covers and column not in self.cure]:
                self._add(f"columns {' and '.join(str(c.position) for c in twins)} are each {name}", twins)

    def measures(self) -> None:
        """Refuse numbers that are not in MW and hours, unless the user has given their factor."""
        rows = self.block.rows[:100] + self.block.rows[100:][-100:]
        notes_say_minutes = any(map(_PER_MINUTE.search, [*self.block.notes, *(row.text for row in rows)]))
        notes_say_minutes &= not any(_PER_MINUTE.search(column.heading) for column in self.columns)
        for column in self.columns:
            name, heading = column.field or "skip", column.heading
            if name in ("skip", "unit") or (column.is_given and column.factor is not None):
                continue
            if is_percent(heading):
                share = f"{column.position}={name}_share*{float(column.factor or 1) / 100:g}"
                choice = f", or if they are % of pmax add {share} to --columns" * (
                    f"{name}_share" in self.schema.fields
                )
                self._add(f"{heading!r}: only MW and MWth are supported, not %; convert the numbers{choice}")
            elif name in RAMPS and column.factor is None and notes_say_minutes and not column.is_blank:
                self._add(f"a note speaks of minutes, so {column.name} is {name}*60 or {name}*1", [column])
            elif name.endswith("_share"):
                continue
            elif (
                column.key in ("ramplimitup", "ramplimitdown")
                and not column.is_given
                and 0 < max([0, *column.values]) <= 1
            ):
                self._add(f"{column.name} may be in MW, or as in PyPSA a share of pmax, {name}_share", [column])
            elif fault := other_scale(heading):
                self._add(f"{fault}, or give the factor in --columns, as in {column.position}={name}*NUMBER")

    def side_columns(self) -> None:
        """Stop at the columns that are neither limits nor coefficients, and yet change the answer."""
        has_curve = bool(covered(self.columns) & {"c1", "p1"} or lettered(self.columns))
        tops = self._known().get("pmax", [1.0])
        for column in self.columns:
            losses = [abs(b) * top for b, top in zip(column.values, tops, strict=False)]
            if column.field == "loss" and not column.is_given and max([*losses, 0]) > _HIGHEST_LOSS:
                self._add(
                    f"{column.name} is too large for the diagonal of B in 1/MW, which is the field loss", [column]
                )
        for column in self._open():
            states = {truth(cell) for cell in column.cells if not is_missing(cell)}
            if _FUEL_PRICE.fullmatch(column.key) and column.values and has_curve and "fuel_price" in self.schema.fields:
                if set(column.values) != {1}:
                    self._add(
                        f"{column.name} is a price. It multiplies the coefficients if they are amounts of fuel; "
                        f"if they are costs already, name it skip",
                        [column],
                        "fuel_price",
                    )
                else:
                    column.field = "skip"
            elif any(column.values) and _is_like_loss(column, self.columns) and "loss" in self.schema.fields:
                self._add(f"{column.name} may be the diagonal of B in 1/MW, which is the field loss", [column])
            elif column.key in ("status", "genstatus", "online") and states in ({False}, {False, True}):
                self._add(f"{column.name} may say which units are in_service, or only which are on at first", [column])
            elif (
                (_CHANGES_THE_ANSWER.fullmatch(column.key) and any(column.values) and set(column.values) != {1})
                or (column.key == "sign" and is_pypsa(self.columns) and set(column.values) != {1})
                or (column.key == "pnomextendable" and True in states)
            ):
                self._add(f"{column.name} would change the answer; name its field, or work it in and skip it", [column])

    def missing(self) -> None:
        """Stop at an absent limit, and at an absent coefficient if another column could be it."""
        schema, fields = self.schema, covered(self.columns)
        unknown = [] if is_pypsa(self.columns) else [c for c in self._open() if c.values and not _IDLE.fullmatch(c.key)]
        candidates = [column for column in unknown if schema.table == "emission" or _could_be_cost(column)]
        limits = [name for name in schema.required if name not in fields]
        terms = [name for name in schema.expected if name not in fields and candidates]
        if not limits and not terms:
            return
        has_header = any(column.key for column in self.columns)
        if terms and (runs := lettered(candidates)):
            letters, terms = _headings([column for run in runs for column in run]), []
            self._add(f"the headings {letters} do not say which coefficient each is, for papers differ")
        if not has_header and not fields:
            self._add(f"no header names the {len(self.columns)} columns of the {schema.table} table")
            self._propose_labels(candidates)
        elif limits or terms:
            found = f"; its headings are {_headings(self.columns)}" if has_header else ""
            self._add(f"the {schema.table} table has no column {', '.join(limits + terms)}{found}")
        if "pmax" in limits and "pmin" in limits and not unknown:
            self._add("add the limits to the file, or only pmax and then pmin=0 to --columns if no unit has a minimum")
        if rates := [column for column in candidates if "heatrate" in column.key and "c1" in terms]:
            self._add(
                f"{rates[0].name} is a heat rate, which is not a cost. Add a column c1 in $/MWh, the heat rate times "
                f"the price of the fuel plus any variable O&M cost, and skip the columns that it is made of"
            )
        if schema.table == "zones" and not has_header:
            self._propose_zones()
        else:
            self._propose([c for c in candidates if c not in self.cure], [c for c in unknown if c not in self.cure])

    def no_costs(self) -> None:
        """Stop at a table with no coefficient at all, and point to any formulas that could give them."""
        headed = [column for column in self.columns if column.position]
        lack = f"the {self.schema.table} table has no column {', '.join(self.schema.expected)}"
        formulas = [column for column in self._open() if is_polynomial(column.cells[0])]
        if len(formulas) == 1 and "cost" in self.schema.fields:
            self._add(f"{lack}, but {formulas[0].name} holds formulas, which may be the cost", formulas, "cost")
        else:
            self._add(f"{lack}; its headings are {_headings(headed)}. Add the coefficients as numbers")

    def _propose_labels(self, candidates: list[Column]) -> None:
        first = self.columns[0]
        is_label_column = is_counting(first.cells) or any(map(is_label, first.cells)) or "unit" in self.schema.required
        if self.schema.table == "zones":
            is_label_column |= len(self.columns) % 2 == 1
        if self.schema.table in ADDED_TABLES:  # Their first column may number something else.
            is_label_column = False
        self.cure |= {first: "unit"} if is_label_column else {}
        for column in self.columns[is_label_column:]:
            if column not in candidates and self.schema.table != "zones":
                self.cure[column] = "skip" if column.is_blank else BLANK

    def _propose(self, candidates: list[Column], unknown: list[Column]) -> None:
        """Give the `candidates` the one reading that the numbers support, and leave the other `unknown` to the user."""
        schema, known, runs = self.schema, self._known(), lettered(candidates)
        own = dict(zip(("pmin", "pmax"), schema.required[-2:], strict=False))
        if "pmax" in known and "pmin" not in known and len(candidates) == sum(map(len, runs)):
            self._add(f"if every unit can go down to nothing, {own['pmin']}=0 says so")
            self.more[own["pmin"]], known["pmin"] = "0", [0.0] * len(known["pmax"])
        reading = None
        if "c2" in schema.expected and own and candidates and all(c.key or c.is_numbers for c in candidates):
            numbers = {column.position: column.values for column in candidates}
            reading = only_reading(known, numbers, [[column.position for column in run] for run in runs])
        for column in unknown:
            name = (reading or {}).get(column.position, "skip" if reading and not any(column.values) else BLANK)
            self.cure[column] = own.get(name, name) if own.get(name, name) in schema.fields else BLANK
        if reading is None and candidates and not any(column.key or column.is_given for column in self.columns):
            self._propose_across()

    def _propose_zones(self) -> None:
        ends = [column for column in self.columns if column not in self.cure]
        pairs = [
            pair
            for low, high in zip(ends[::2], ends[1::2], strict=False)
            for pair in zip(low.values, high.values, strict=False)
        ]
        are_zones = len(ends) % 2 == 0 and all(low < high or low == high == 0 for low, high in pairs)
        numbers_units = ends and max(ends[0].values or [0]) <= len(ends[0].cells) and any(ends[0].values)
        self.cure |= dict.fromkeys(ends, "zones" if are_zones and not numbers_units else BLANK)

    def _propose_across(self) -> None:
        """Try the rows as the fields, with a column to each unit."""
        size = len(self.columns[0].cells)
        if self.schema.table != "units" or not 3 <= size <= 20 or any(len(c.values) != size for c in self.columns):
            return
        rows = {k + 1: [column.values[k] for column in self.columns] for k in range(size)}
        if reading := only_reading({}, rows, []):
            self.cure, self.more = {}, {ACROSS: "", **{str(k): reading.get(k, "skip") for k in rows}}
            self._add("its rows seem to be the fields, with a column for each unit")
        elif len(self.columns) > size:
            self._add(f"if its columns are the units, start the option with {ACROSS} and name the {size} rows")

    def valves(self) -> None:
        """After a, b and c, the headings d and e may be the valve terms, and d, e and f may be an emission curve."""
        undecided = (c for c in self.columns if c.values and not c.is_given and self.cure.get(c, BLANK) == BLANK)
        letters = {letter_of(column.key): column for column in undecided}
        known = self._known()
        if "e" not in self.schema.fields or not letters.keys() >= {"d", "e"}:
            return
        are_valves = known.keys() >= {"pmax", "c1"} and not valve_oddness(
            {"e": letters["d"].values, "f": letters["e"].values} | known
        )
        if "f" not in known and letters["e"].field is None:
            self._add("d and e may be the valve terms, in abs(e sin(f (pmin - P)))")
            self.cure |= {letters["d"]: "e" if are_valves else BLANK, letters["e"]: "f" if are_valves else BLANK}
        elif "f" in letters and not are_valves:
            self._add(
                "d, e and f may be a cubic term and valve terms, or an emission curve", [letters[k] for k in "def"]
            )

    def emission(self) -> None:
        """An emission curve is not read in part."""
        if any(name.startswith("emission_") for name in covered(self.columns)):
            rest = [column for column in self._open() if column.key.startswith("emission") and column.values]
            if rest and not all(c.is_given for c in self.columns if (c.field or "").startswith("emission_")):
                parts = [c for c in self.columns if c in rest or (c.field or "").startswith("emission_")]
                self._add(f"it is not clear which term of the emission {_headings(rest)} is", parts)

    def advice(self) -> Advice:
        counts = Counter(column.key for column in self.columns if not column.is_blank)
        keys = {c: c.key for c in self.cure if counts[c.key] == 1 and re.fullmatch("[a-z][a-z0-9]*", c.key)}
        cure = {
            (not c.is_given and keys.get(c)) or str(c.position): self.cure[c] for c in self.columns if c in self.cure
        }
        if ACROSS in self.more:
            fields = list(self.more.values())[1:]
            values = [
                f"{name} = {cell}" for name, cell in zip(fields, self.columns[0].cells, strict=True) if name != "skip"
            ]
        else:
            named = ((self.cure.get(column) or column.field, column) for column in self.columns if column.position)
            values = [f"{name} = {str(c.cells[0])[:60]}" for name, c in named if name not in (None, "skip", "unit")]
        cost = ", in the cost c2 P^2 + c1 P + c0" if "c2" in self.schema.expected else ""
        first = f"The first {self.schema.noun} would be read as {', '.join(values[:20])}{cost}"
        taken = {self.cure.get(column, column.field) for column in self.columns} - {"zones"}
        usual = (*self.schema.required, *self.schema.expected, *self.schema.fields)
        free = [name for name in usual if name not in {*taken, "skip"} and not name.endswith("_share")]
        return Advice(self.block.where, self.schema.table, self.problems, cure | self.more, first, free)
