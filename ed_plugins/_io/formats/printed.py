"""Numbers as programs print them: MATLAB's display of a matrix, and lines such as ``P1 = 362.71 MW``."""

import re
from dataclasses import replace
from decimal import Decimal
from itertools import islice

from ed_plugins._errors import InputError
from ed_plugins._io.formats.cells import Block, Row
from ed_plugins._io.vocabulary.names import check_megawatts, key_of, loss_term
from ed_plugins._io.vocabulary.numbers import Cell, exactly, is_label, is_number, to_ascii
from ed_plugins._limits import MAX_ROWS

_POWER = r"(?:1(?:\.0{0,9})?e[+-]?\d{1,3}|10 ?\^ ?[({]?[+-]?\d{1,3}[)}]?|0?\.0{0,12}1)"
_FACTOR = re.compile(rf"(?:[a-z]\w{{0,30}}(?: ?= ?| ))?({_POWER}) ?[*x]|[*x] ?({_POWER})")
_ECHO = re.compile(r"=(\s++)([-+.\deE]++)[ \t]*+$", re.MULTILINE)
"""A number that MATLAB prints on a line of its own, under its name."""
_COLUMNS = re.compile(r"columns? (\d{1,9})(?: (?:through|to|and) \d+)?:?")
_NUMBER = r"[+-]?(?:\d[\d,]*+\.?\d*+|\.\d++)(?:e[+-]?\d{1,3})?"
_STATEMENT = re.compile(
    rf"(?<![a-z])([a-z][^=:,;|]{{0,60}}?)(?:\s*+(?:[=:]|->)|\s(?:is|produces|generates|supplies)\b\s*+[=:]?)\s*+({_NUMBER})(?![\d.]*+\s*+[-+*/^]?\s*+\.?\d)"
    r"\s*+((?:[mkg]w(?:th)?|p\.?u\.?|%)(?![a-z/]))?"
)
"""A label, a sign, one number and its unit of measure."""
_LIST = re.compile(r"[=:][ \t]*+(?:array\()?\[([-+\d.eE,\s]++)\]")
_OUTPUT_LABEL = re.compile(r"solution|position|dispatch|output|power|generation|\b(?:x|pg?)\b", re.IGNORECASE)
_HOUR = re.compile(r"(?<![a-z])(?:hour|period|interval|t)\s*+[=:#]?\s*+(\d{1,9})\b\s*+[:,]?")
_OUTPUT_WORDS = {"p", "pg", "pgen", "g", "gen", "generator", "unit", "plant", "x", "power", "output", "dispatch"}
_HEAT_WORDS = {"h", "heat", "mwth"}
_IDLE_WORDS = {"of", "for", "by", "from", "at", "the", "optimal", "optimum", "opt", "final", "best", "no", "mw", "is"}
_IDLE_WORDS |= {"generation", "generated", "generates", "produced", "thermal", "active", "real", "value"}
_LONGEST_LOG = 8 << 20


def as_matlab_prints(block: Block) -> Block:
    """Join the parts under ``Columns 1 through 7``, and apply a line such as ``1.0e-04 *`` to the rows under it."""
    texts = {k: to_ascii(row.text) for k, row in enumerate(block.rows) if _may_be_remark(row)}
    if block.table == "system" or not any(
        _FACTOR.fullmatch(text) or _COLUMNS.fullmatch(text) for text in texts.values()
    ):
        return block
    rows: list[Row] = []
    factor: Decimal | None = None
    first, target, scaled, unused = 0, None, False, None
    for k, row in enumerate(block.rows):
        if found := _FACTOR.fullmatch(texts.get(k, "")):
            factor, unused = Decimal(re.sub(r"[ (){}]", "", found[1] or found[2]).replace("10^", "1e")), row
        elif found := _COLUMNS.fullmatch(texts.get(k, "")):
            first, target = (len(rows), None) if found[1] == "1" else (first, first)
        elif row.is_comment or not any(map(is_number, row.cells)) or _names_a_value(row):
            factor, target = factor if unused or row.is_comment else None, None
            rows.append(row)
        else:
            if factor is not None:
                row, scaled, unused = row._replace(cells=[_times(block, row, c, factor) for c in row.cells]), True, None
            if target is not None and target < len(rows):
                rows[target].cells.extend(row.cells)
                target += 1
            else:
                rows.append(row._replace(cells=list(row.cells)))
    if unused:
        raise block.error(unused.place, "no numbers follow this factor; multiply the numbers by it")
    return replace(block, rows=rows, is_scaled=scaled)


def _may_be_remark(row: Row) -> bool:
    last = row.cells[row.width - 1] if row.width <= 5 and not row.is_comment else ""
    signs = ("*", "x", "X", "\u00d7")
    return last != "" and (str(last).endswith(signs) or str(row.filled[0]).startswith((*signs, "Column")))


def _names_a_value(row: Row) -> bool:
    """Whether a row starts something new, as ``B0 = ...`` and ``Cost 8234`` do."""
    first = row.filled[0]
    return is_label(first) and (len(row.filled) <= 2 or "=" in row.filled or bool(loss_term(key_of(first))))


def _times(block: Block, row: Row, cell: Cell, factor: Decimal) -> Cell:
    with exactly():
        return block.number(cell, row.place) * factor if is_number(cell) else cell


def printed_outputs(text: str, where: str) -> Block | None:
    """Return the outputs that a program's log states, with a row for each, or None if it states fewer than two.

    If it names hours, there is a row for each hour. The block's notes are the lines of the log.
    """
    if text.count("\n") > MAX_ROWS or len(text) > _LONGEST_LOG:
        return None
    hours: dict[int | None, list[tuple[str, int, str, str]]] = {}
    hour, others, lines = None, [], _log_lines(text)
    for number, line in enumerate(lines, 1):
        line, place = to_ascii(line), f"line {number}"
        if line.startswith(("#", "%")) or not re.search(r"\d", line):
            continue
        if found := _HOUR.search(line):
            hour, line = int(found[1]), line[: found.start()] + " " + line[found.end() :]
        outputs = (
            _outputs_in(re.sub(r"(?<=\d):\s*+(?=[a-z])", " ", line), f"{where}: {place}")
            if re.search("[=:>]|s ", line)
            else []
        )
        hours.setdefault(hour, []).extend((*output, place) for output in outputs)
        others += [line] if not outputs and len(re.findall(_NUMBER, line)) > 2 else []
    hours = {hour: outputs for hour, outputs in hours.items() if outputs}
    count = sum(map(len, hours.values()))
    if count < 2 or len(others) > count:
        return None
    shift = any(unit == 0 for outputs in hours.values() for _, unit, _, _ in outputs)  # As Python counts.
    labelled = {h: [Row(place, [f"{kind}{k + shift}", value]) for kind, k, value, place in o] for h, o in hours.items()}
    if len(labelled) == 1:
        return Block(where, None, [Row("", ["unit", "output"]), *next(iter(labelled.values()))], notes=lines)
    names = [row.cells[0] for row in next(iter(labelled.values()))]
    block = Block(where, None, [Row("", ["hour", *names])], notes=lines)
    for hour, rows in labelled.items():
        if [row.cells[0] for row in rows] != names:
            raise block.error(rows[0].place, "the outputs of this hour are not those of the first")
        block.rows.append(Row(rows[0].place, [f"hour {hour}", *(row.cells[1] for row in rows)]))
    return block


def printed_list(text: str, where: str) -> Block | None:
    """Return the outputs of a log that has one list, as in ``Best solution: [362.71 260.59 176.7]``."""
    lists = list(islice(_LIST.finditer(text), 2)) if len(text) <= _LONGEST_LOG else []
    values = lists[0][1].replace(",", " ").split() if len(lists) == 1 else []
    if len(values) < 2 or not all(map(is_number, values)):
        return None
    start = text.rfind("\n", 0, lists[0].start()) + 1
    label, place = text[start : lists[0].start() + 1], f"line {text.count(chr(10), 0, start) + 1}"
    if label.lstrip().startswith(("#", "%")) or not _OUTPUT_LABEL.search(label):
        return None
    check_megawatts([label], where)
    rows = [Row("", ["output"]), *(Row(place, [value]) for value in values)]
    return Block(where, None, rows, ".", notes=_log_lines(text))


def _log_lines(text: str) -> tuple[str, ...]:
    """Return the lines of a log, with each number that MATLAB prints under a name moved up beside it."""
    return tuple(_ECHO.sub(r"= \2\1", text).split("\n"))


def _outputs_in(line: str, where: str) -> list[tuple[str, int, str]]:
    """Return P or H, the unit's number and the value of each output that a line states."""
    outputs = []
    for label, value, measure in _STATEMENT.findall(line):
        words, numbers = set(re.findall(r"[a-z]+", label)) - _IDLE_WORDS, re.findall(r"\d{1,9}", label)
        if len(numbers) == 1 and words and words <= _OUTPUT_WORDS | _HEAT_WORDS and measure != "%":
            if measure[:2] not in ("", "mw"):
                raise InputError(f"{where}: only MW and MWth are supported, not {measure}; convert the numbers")
            outputs.append(
                ("H" if words & _HEAT_WORDS or measure == "mwth" else "P", int(numbers[0]), value.rstrip(",."))
            )
    return outputs
