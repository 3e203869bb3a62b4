"""The names of tables, columns and units, and the other ways in which people write them."""

import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._io.numbers import Cell, to_ascii, whole

_GREEK = str.maketrans({"\u03b1": "alpha", "\u03b2": "beta", "\u03b3": "gamma", "\u03b4": "delta"})
_BRACKETS = re.compile(r"\([^()]*\)|\[[^][]*\]")
_MEASURE = re.compile(r"(?<=\w)[ _/,]+(?:in )?(?:mw|\$/|usd|eur|rad\b|1/mw).*|\s[#%]\s.*")
_OTHER_SCALE = re.compile(r"(?<![a-z])(?:[kg]w|p\.? ?u\b|per.unit)")
_FACTOR = re.compile(r"(?:\b|x)10 ?(?:\^|\*\*)|[x*] ?(?:10|1e)|[([] ?(?:1e|10)[+-]\d")
_ZONE = re.compile(
    r"(?:(?:prohibited)?(?:operating)?zones?|pozs?|pz|z)?(\d{0,3})"
    r"(?:(low|lower|lo|l|min|from|start)|(high|upper|hi|up|u|max|to|end))?(\d{0,3})"
)
_UNIT_LABEL = re.compile(r"(?:unit|generator|gen|chp|no|[gpu]|pg)?(?:no)?(\d{1,9})")
_SUMMARY = re.compile(r"total|sum(?![a-z])|cost|loss|demand|load|mismatch|fuel|cpu|p[dl]$")


def key_of(cell: Cell) -> str:
    """Return a name without its case, punctuation and unit of measure: ``$P_{min}$ (MW)`` becomes ``pmin``."""
    text = unicodedata.normalize("NFKC", str(cell)[:200]).lower().translate(_GREEK)
    text = re.sub(r"\\(?:text|math)[a-z]+|_\{?[ij]\b|,[ij]\b", "", text)
    return re.sub(r"[\W_]", "", _MEASURE.sub("", _BRACKETS.sub(" ", text)))


def label_of(cell: Cell) -> int | str:
    """Return what identifies a unit: its number for 3, G3 or Unit 3, else its name."""
    if (count := whole(cell)) is not None:
        return count
    text = to_ascii(str(cell))
    found = _UNIT_LABEL.fullmatch(key_of(cell)) if len(re.findall(r"\d+", text)) == 1 else None
    return int(found[1]) if found else text


def is_total(cell: Cell) -> bool:
    """Whether a label marks a row or column of totals."""
    return bool(re.fullmatch(r"(?:grand|sub)?totals?|sum|\u03c3", key_of(cell)))


def is_summary(cell: Cell) -> bool:
    """Whether a label marks a figure that papers print beside a dispatch, such as its cost or loss."""
    return bool(_SUMMARY.search(key_of(cell)))


def check_no_factor(cells: Iterable[Cell], where: str) -> None:
    """Refuse headings which say that the numbers under them are to be multiplied by a power of ten."""
    for cell in cells:
        if _FACTOR.search(to_ascii(unicodedata.normalize("NFKC", str(cell)))):
            raise InputError(f"{where}: {cell!r}: a factor in a heading is not supported; multiply the numbers by it")


def check_megawatts(cells: Iterable[Cell], where: str) -> None:
    """Refuse headings which say that the numbers under them are not in MW."""
    for cell in cells:
        check_no_factor([cell], where)
        if _OTHER_SCALE.search(str(cell).lower()):
            raise InputError(f"{where}: {cell!r}: only MW and MWth are supported; convert the numbers")


def zone_column(key: str) -> tuple[int, int | None] | None:
    """Return the zone that a column is about and its side (0 low, 1 high, None both), or None for another column."""
    found = _ZONE.fullmatch(key)
    if not found or not key or key.isdigit():
        return None
    return int(found[1] or found[4] or 0), 0 if found[2] else 1 if found[3] else None


def _aliases(**names: str) -> dict[str, str]:
    return {key_of(alias): name for name, others in names.items() for alias in (name, *others.split())}


UNIT_WORDS = "units unitno unitnumber unitid unitname no id name i index number gen genno generator generatorno"
HOUR_WORDS = "hours hr h t time period interval"
TABLES = _aliases(
    system="",
    units="generators gens thermal thermalunits",
    fuels="fuel fuelranges",
    zones="zone poz prohibitedzones",
    chp_units="chp",
    regions="region",
    heat_units="heat boilers heatonly heatonlyunits",
    loss="losses b bmatrix bloss bcoefficients losscoefficients",
    demand="load loads demands",
)
AXES = _aliases(
    unit=UNIT_WORDS + " variable controlvariable",
    hour=HOUR_WORDS,
    power="p pg pi mw output poweroutput outputpower generation dispatch",
    heat="mwth heatoutput q",
    demand="load pd powerdemand loaddemand totaldemand totalload",
)
"""The headings of dispatches and demands."""


class Schema(NamedTuple):
    """What one kind of table holds.

    A `required` column must be there. An `expected` one counts as zero if it is absent, with a warning.
    Neither may have a blank cell.
    """

    table: str
    noun: str
    aliases: dict[str, str]
    required: tuple[str, ...] = ()
    expected: tuple[str, ...] = ()

    @property
    def fields(self) -> list[str]:
        """The names that ``--columns`` can give to a column."""
        return [*dict.fromkeys(self.aliases.values()), "skip"]


_POLYNOMIAL = {"c3": "cubic", "c2": "quadratic", "c1": "linear", "c0": "constant noload noloadcost fixedcost"}
_LOWER, _UPPER = "min minimum lower lowerlimit lowerbound lb", "max maximum upper upperlimit upperbound ub capacity"
_CURVE = _aliases(
    unit=UNIT_WORDS,
    fuel="fueltype",
    pmin=f"{_LOWER} pgmin pimin pmini minp minpower powermin minimumpower minoutput minimumoutput",
    pmax=f"{_UPPER} pgmax pimax pmaxi maxp maxpower powermax maximumpower maxoutput maximumoutput",
    **_POLYNOMIAL,
    e="ei",
    f="fi",
)
_RAMPS = _aliases(
    p0="pi0 pinit pinitial initialpower initialoutput",
    ramp_up="ur uri ru upramp rampuprate rampuplimit",
    ramp_down="dr dri rd downramp rampdownrate rampdownlimit",
)
_CHP_COSTS = ("c0", "p1", "p2", "h1", "h2", "ph")
_QUADRATIC = ("c0", "c1", "c2")
SCHEMAS = {
    schema.table: schema
    for schema in (
        Schema("units", "unit", _CURVE | _RAMPS | _aliases(zones=""), ("pmin", "pmax"), _QUADRATIC),
        Schema("fuels", "unit", _CURVE, ("unit", "pmin", "pmax"), _QUADRATIC),
        Schema("zones", "unit", _aliases(unit=UNIT_WORDS, zones=""), ("zones",)),
        Schema(
            "chp_units",
            "CHP unit",
            _aliases(unit=UNIT_WORDS, **dict.fromkeys(_CHP_COSTS, ""), region="corners feasibleregion"),
            expected=_CHP_COSTS,
        ),
        Schema("regions", "CHP unit", _aliases(unit=UNIT_WORDS, power="p", heat="h"), ("unit", "power", "heat")),
        Schema(
            "heat_units",
            "heat unit",
            _aliases(unit=UNIT_WORDS, hmin=f"{_LOWER} minheat", hmax=f"{_UPPER} maxheat", **_POLYNOMIAL),
            ("hmin", "hmax"),
            _QUADRATIC,
        ),
    )
}
