"""The dispatches and headline costs that the five papers print."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ed_plugins._files import check_format, read_json

FORMAT = 1
_FILE = Path(__file__).parent / "data" / "published.json"


@dataclass(frozen=True, kw_only=True)
class PublishedResult:
    """One printed result. Its numbers are strings, which keep the printed decimals.

    Attributes
    ----------
    paper, place, method
        The algorithm that the paper proposes, the table or section, and the method that the result is credited to.
    system
        The catalogue system that the paper's test case is taken to be.
    cost, dispatch
        The best cost, and ``{"power": ..., "heat": ...}`` if the outputs are printed too.
    note
        What a reader should know about this transcription.
    """

    paper: str
    place: str
    method: str
    system: str
    cost: str
    dispatch: dict[str, list[str]] | None = field(repr=False)
    note: str = field(repr=False)


def published_data() -> dict[str, Any]:
    """Return the shipped file: its provenance, the papers' authors and the results."""
    return check_format(read_json(_FILE), FORMAT, _FILE)


def published_results() -> tuple[PublishedResult, ...]:
    """Return the results printed in the papers of the five algorithms, as a model transcribed them.

    Examples
    --------
    >>> result = published_results()[0]
    >>> result.system, result.method, result.cost
    ('chp7-case1', 'LCA', '10104.38')
    """
    return tuple(
        PublishedResult(
            **{key: entry[key] for key in ("paper", "place", "method", "system", "cost")},
            dispatch={"power": entry["power"], "heat": entry.get("heat", [])} if "power" in entry else None,
            note=entry.get("note", ""),
        )
        for entry in published_data()["results"]
    )
