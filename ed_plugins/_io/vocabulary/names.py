"""The names of tables, columns and units, and the other ways in which people write them."""

import re
import unicodedata
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._io.vocabulary.numbers import Cell, to_ascii, whole

_GREEK = str.maketrans({"\u03b1": "alpha", "\u03b2": "beta", "\u03b3": "gamma", "\u03b4": "delta", "\u03bb": "lambda"})
_BRACKETS = re.compile(r"\([^()]*\)|\[[^][]*\]")
_MEASURE = re.compile(r"(?<=\w)[ _/,]+(?:in )?(?:mw(?!o)|\$/|usd|eur|rad\b|1/mw).*|\s[#%]\s.*")
_OTHER_SCALE = re.compile(r"(?<![a-z])(?:[kg]w(?:h|hr|e|el|t|th|atts?)?(?![a-z])|p\.? ?u\b|per.unit)")
_PERCENT = re.compile(r"[([] ?(?:in )?%|% ?(?:$|/|of\b|per\b|p_?max)|per ?cent|(?<![a-z])pct")
PER_TIME = re.compile(r"(?:/|per[ _]?|mw[ _]?)\s?(\d{0,3})[ _-]?(min(?:ute)?s?|s(?:ec(?:ond)?s?)?|h(?:ou)?r?s?|day)\b")
"""The time in a unit of measure such as MW/min or MW per 10 min, in lower case."""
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


def other_scale(heading: Cell) -> str | None:
    """Return the fault of a heading which says that its numbers are not in MW, or are to be multiplied."""
    if _FACTOR.search(to_ascii(unicodedata.normalize("NFKC", str(heading)))):
        return f"{heading!r}: a factor in a heading is not supported; multiply the numbers by it"
    if _OTHER_SCALE.search(str(heading).lower()):
        return f"{heading!r}: only MW and MWth are supported; convert the numbers"
    return None


def check_no_factor(heading: Cell, where: str) -> None:
    """Refuse a heading which says that the numbers under it are to be multiplied by a power of ten."""
    if _FACTOR.search(to_ascii(unicodedata.normalize("NFKC", str(heading)))):
        check_megawatts([heading], where)


def check_megawatts(headings: Iterable[Cell], where: str) -> None:
    """Refuse headings which say that the numbers under them are not in MW."""
    for fault in filter(None, map(other_scale, headings)):
        raise InputError(f"{where}: {fault}")


def is_percent(heading: Cell) -> bool:
    """Whether a heading says that its numbers are percentages."""
    return bool(_PERCENT.search(str(heading).lower()))


def steps_an_hour(heading: Cell) -> Decimal | None:
    """Return what turns a ramp under this heading into MW an hour, or None if the heading names no time."""
    found = PER_TIME.search(str(heading).lower())
    seconds = found and {"s": 1, "m": 60, "h": 3600, "d": 86400}[found[2][0]] * int(found[1] or 1)
    return Decimal(3600) / seconds if seconds else None


def is_demand(key: str) -> bool:
    """Whether a name plainly stands for the demand."""
    return bool(re.fullmatch(r"(?:total|system|power|p)?(?:demand|load|loaddemand)(?:mw|total)?|pdt?|pdem", key))


def is_heat_demand(key: str) -> bool:
    """Whether a name plainly stands for the heat demand."""
    return bool(re.fullmatch(r"(?:total)?(?:heat(?:demand|load)?|thermal(?:demand|load))(?:mwth)?|hd|mwth", key))


def loss_term(key: str) -> str | None:
    """Return which of B, B0 and B00 a name plainly stands for."""
    if re.fullmatch(r"b(?:mn|ij|loss|mat|matrix|coef+s?|coefficients?)?|loss(?:coef+s?|coefficients?|matrix|b)", key):
        return "B"
    return "B0" if re.fullmatch(r"b[0o]i?|bi[0o]", key) else "B00" if key in ("b00", "boo") else None


def letter_of(key: str) -> str:
    """Return a heading without the unit's index or the word coefficient: ``ai`` and ``coef_a`` are ``a``."""
    return re.sub(r"^(?:cost)?(?:coef+)?([a-d]|alpha|beta|gamma|delta)(?:[ij]|coef+)?$", r"\1", key)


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
OUTPUT_TERMS = ("vv", "qq", "vq", "v", "q", "c0")
"""The columns of a plant's output."""
ADDED_TABLES = {
    "heat_demand": ("hour heat_demand", ""),
    "unit_hours": ("unit hour", "hourly_min hourly_max hourly_price"),
    "areas": ("area", "demand b00"),
    "area_units": ("area unit", "b0"),
    "area_hours": ("area hour demand", ""),
    "area_loss": ("area unit other_unit b", ""),
    "ties": ("from_area to_area limit", "tie price"),
    "storage": (
        "charge_max discharge_max energy_max energy_start",
        "storage energy_min energy_end charge_efficiency discharge_efficiency area",
    ),
    "constraints": ("constraint", "name min max total"),
    "constraint_units": ("constraint unit", "power heat"),
    "constraint_hours": ("constraint hour", "min max"),
    "hydro": (
        "qmin qmax vmin vmax v_start v_end pmax",
        f"plant inflow flows_into delay {' '.join(OUTPUT_TERMS)} pmin area",
    ),
    "hydro_zones": ("plant low high", ""),
    "hydro_hours": ("plant hour inflow", ""),
}
"""The tables that format 2 adds, with their required and their optional columns. They go by no other names."""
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
    emission="emissions",
    **dict.fromkeys(ADDED_TABLES, ""),
)
AXES = _aliases(
    unit=UNIT_WORDS + " variable controlvariable",
    hour=HOUR_WORDS,
    power="p pg pi mw output poweroutput outputpower generation dispatch",
    heat="mwth heatoutput q",
    demand="load pd powerdemand loaddemand totaldemand totalload pset",
)
"""The headings of dispatches and demands."""
PLACE = re.compile(
    r"(?:load|conn)?(?:bus|node|zone|area|region|name|customer|consumer|feeder|substation|station|location|city|site)"
    r"(?:e?s|i|id|no|num|number|name)?|load(?:id|no|number)"
)
"""The headings that say where a load is."""
LETTERS = (
    ("a", "b", "c", "d"),
    ("alpha", "beta", "gamma", "delta"),
    ("a0", "a1", "a2", "a3"),
    ("b0", "b1", "b2", "b3"),
)
"""Names of cost coefficients that papers use in both orders."""


class Schema(NamedTuple):
    """What one kind of table holds.

    A `required` column must be there. An `expected` one counts as zero if it is absent, with a warning.
    Neither may have a blank cell. `patterns` are further names, which count only if no column has one of the
    `aliases` of that field. A field with an empty pattern is recognised by its cells, or named by the user.
    """

    table: str
    noun: str
    aliases: dict[str, str]
    required: tuple[str, ...] = ()
    expected: tuple[str, ...] = ()
    patterns: tuple[tuple[str, str], ...] = ()

    @property
    def fields(self) -> list[str]:
        """The names that ``--columns`` can give to a column."""
        return [*dict.fromkeys([*self.aliases.values(), *dict(self.patterns)]), "skip"]

    def alias_of(self, key: str) -> str | None:
        """Return the field that a heading is an alias of."""
        zone = "zones" in self.aliases and zone_column(key) and (self.table == "zones" or "z" in key)
        return self.aliases.get(key) or ("zones" if zone else None)

    def field_of(self, key: str) -> str | None:
        """Return the field that a heading names, by an alias or a pattern."""
        matches = (field for field, pattern in self.patterns if pattern and re.fullmatch(pattern, key))
        return self.alias_of(key) or next(matches, None)

    def knows(self, heading: Cell) -> bool:
        """Whether a text is the name of a column, if only a letter that stands for some coefficient."""
        key = key_of(heading)
        return key[:1].isalpha() and (letter_of(key) in _ALL_LETTERS or self.field_of(key) is not None)

    def is_label(self, heading: Cell) -> bool:
        """Whether a heading stands over the labels of the units."""
        return self.aliases.get(key_of(heading)) == "unit"


_ALL_LETTERS = {letter for letters in LETTERS for letter in letters}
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
RAMPS = ("ramp_up", "ramp_down", "ramp", "ramp_up_share", "ramp_down_share")
EMISSION_TERMS = ("c0", "c1", "c2", "scale", "rate")
_EMISSION = _aliases(**{f"emission_{term}": f"emissions{term}" for term in EMISSION_TERMS})
_CHP_COSTS = ("c0", "p1", "p2", "h1", "h2", "ph")
_QUADRATIC = ("c0", "c1", "c2")

_OUTPUT = "(?:x|g|pg|pgen|gen|generation|power|output|cap|capacity|mw|limit|load)"
_TERM, _RATE = "(?:cost)?(?:coef+|coefficient|term)?", "(?:rates?|limits?|ratelimit)?"
_SHARE = "(?:pct|percent|pu)?"
_COST_PATTERNS = (
    ("c0", f"standbycosts?|noloadcosts|costc0|(?:const|constant|fixed){_TERM}"),
    ("c1", f"(?:marginal|variable)costs?|costc1|(?:lin|linear){_TERM}"),
    ("c2", f"marginalcostquadratic|costc2|(?:quad|quadratic){_TERM}"),
    ("cost", ""),
    ("fuel_price", ""),
)
_CURVE_PATTERNS = (
    (
        "pmin",
        f"(?:min|minimum|low|lower){_OUTPUT}(?:limit)?|{_OUTPUT}min|p(?:low|lower|lb)|minstable(?:level|{_OUTPUT})",
    ),
    ("pmax", f"(?:max|maximum|high|upper){_OUTPUT}(?:limit)?|{_OUTPUT}max|p(?:high|upper|ub|nom)|ratedpower"),
    *_COST_PATTERNS,
)
_UNIT_PATTERNS = (
    *_CURVE_PATTERNS,
    ("p0", "po|pini|pginit(?:ial)?|initialp|initialgenerations?"),
    ("ramp_up", f"(?:max)?(?:ramp(?:ing)?{_RATE}up{_RATE}|upramp{_RATE}|rr?up|rru|url){_SHARE}"),
    ("ramp_down", f"(?:max)?(?:ramp(?:ing)?{_RATE}(?:down|dn){_RATE}|downramp{_RATE}|rr?(?:down|dn)|rrd|drl){_SHARE}"),
    ("ramp", f"(?:max)?ramp(?:ing)?{_RATE}{_SHARE}"),
    ("loss", "bii|bb|(?:p|b|power)?loss(?:es)?(?:coef+s?|coefficients?|factor)?"),
    ("in_service", "inservice|active"),
    ("pmin_share", "pminpu"),
    ("pmax_share", "pmaxpu"),
    ("ramp_up_share", ""),
    ("ramp_down_share", ""),
    ("emission", ""),
)


def _added_schema(table: str) -> Schema:
    required, optional = (tuple(names.split()) for names in ADDED_TABLES[table])
    fields = (*required, *optional)
    noun = next((noun for noun in ("unit", "plant") if noun in fields), "record")
    return Schema(table, noun, {key_of(field): field for field in fields}, required)


SCHEMAS = {
    schema.table: schema
    for schema in (
        Schema(
            "units",
            "unit",
            _CURVE | _RAMPS | _aliases(zones="") | _EMISSION,
            ("pmin", "pmax"),
            _QUADRATIC,
            _UNIT_PATTERNS,
        ),
        Schema("fuels", "unit", _CURVE, ("unit", "pmin", "pmax"), _QUADRATIC, _CURVE_PATTERNS),
        Schema("zones", "unit", _aliases(unit=UNIT_WORDS, zones=""), ("zones",)),
        Schema(
            "chp_units",
            "CHP unit",
            _aliases(unit=UNIT_WORDS, **dict.fromkeys(_CHP_COSTS, ""), region="corners feasibleregion")
            | _RAMPS
            | _EMISSION,
            expected=_CHP_COSTS,
            patterns=(("fuel_price", ""), ("emission", "")),
        ),
        Schema("regions", "CHP unit", _aliases(unit=UNIT_WORDS, power="p", heat="h"), ("unit", "power", "heat")),
        Schema(
            "heat_units",
            "heat unit",
            _aliases(unit=UNIT_WORDS, hmin=f"{_LOWER} minheat", hmax=f"{_UPPER} maxheat", **_POLYNOMIAL) | _EMISSION,
            ("hmin", "hmax"),
            _QUADRATIC,
            (*_COST_PATTERNS, ("emission", "")),
        ),
        Schema(
            "emission",
            "unit",
            _aliases(
                unit=UNIT_WORDS, **{term: f"emission{term} {_POLYNOMIAL.get(term, '')}" for term in EMISSION_TERMS}
            ),
            expected=_QUADRATIC,
        ),
        *(_added_schema(table) for table in ADDED_TABLES if table != "heat_demand"),
    )
}
