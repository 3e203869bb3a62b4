"""Stopping at a table whose columns are in doubt, with one message that holds the whole cure."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from ed_plugins._errors import InputError
from ed_plugins._io.meaning.columns_option import Chosen, flag

BLANK = "FIELD"
"""What the option has where only the user can tell."""


@dataclass
class Advice:
    """What is in doubt about one table, and the entries of ``--columns`` that settle it."""

    where: str
    table: str
    problems: list[str] = field(default_factory=list)
    cure: dict[str, str] = field(default_factory=dict)
    first_unit: str = ""
    free_fields: list[str] = field(default_factory=list)


class UnsettledError(InputError):
    """A table needs the user's word. Those of all the tables are gathered by `one_message`."""

    def __init__(self, advice: Advice) -> None:
        super().__init__(advice)
        self.advice = advice


def one_message(advices: Sequence[Advice], chosen: Chosen, *, lacks_demand: bool) -> InputError:
    """Return the error for these tables. Its option repeats what the user gave, so that it can replace that."""
    cures = {advice.table: advice.cure for advice in advices if advice.cure}
    option = {table: cures.get(table, {}) | chosen.get(table, {}) | cures.get(table, {}) for table in cures | chosen}
    sentences = [f"{advice.where}: " + ". ".join(advice.problems) for advice in advices]
    sentences += ["The demand is missing too: give --demand a number of MW or a file of hours"] * lacks_demand
    if blank := [advice for advice in advices if BLANK in advice.cure.values()]:
        fields = dict.fromkeys(name for advice in blank for name in advice.free_fields)
        sentences.append(
            f"In {flag(option)}, replace each {BLANK} by skip or by one of {', '.join(fields)}. "
            f"The cost is c2 P^2 + c1 P + c0"
        )
    elif cures:
        shown = "; ".join(advice.first_unit for advice in advices if advice.first_unit)
        sentences.append(f"{shown}; to accept that, pass {flag(option)}")
    return InputError(". ".join(sentences))
