"""A study's statistics, and their output in every format."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict, fields
from pathlib import Path
from typing import Any, Literal, get_args

from ed_plugins._errors import InputError, suggestion
from ed_plugins._files import PathLike, json_text, write_atomic
from ed_plugins.baselines._certificate import finite_or_none
from ed_plugins.studies._records.convergence import convergence
from ed_plugins.studies._records.labels import cost_unit, handling_note
from ed_plugins.studies._records.problem import ProblemRecord, Subject
from ed_plugins.studies._records.results import (
    DEFAULT_TARGET,
    Results,
    is_checked,
    marked,
)
from ed_plugins.studies._records.run import positive_number
from ed_plugins.studies._reporting import dispatches, formats, latex, sections, statistics, tables
from ed_plugins.studies._reporting.runs import run_header, run_rows, traits
from ed_plugins.studies._reporting.statistics import PairTest, Standing
from ed_plugins.studies._reporting.summary import FrontSummary, Summary, summarise

FORMAT = 1
Table = Literal["summary", "runs", "tests", "ranks", "standings", "pooled", "pooled_tests", "dispatches", "convergence"]
_CONVERGENCE_COLUMNS = ("runs", "feasible", "mean", "mean_of_feasible", "unit")


def checked_opponent(against: str | None, labels: Sequence[str]) -> str:
    """Return the label against which wins are counted."""
    if against is None:
        return labels[0] if labels else ""
    if against not in labels:
        hint = suggestion(str(against), labels) or f"; it has {', '.join(labels)}"
        raise InputError(f"against: the study has no algorithm labelled {against!r}{hint}")
    return against


def _joined(lists: Mapping[str, list[Any]], labels: Iterable[str]) -> list[Any]:
    return [item for label in labels for item in lists[label]]


def _field_names(record: type) -> list[str]:
    return [field.name for field in fields(record)]


def _problem_fields(subject: Subject) -> dict[str, Any]:
    if not isinstance(subject, ProblemRecord):
        return {}
    return {"problem": subject.kind, "feasibility_first": subject.system is None}


class Report:
    """The statistics of a study. ``print(report)`` shows them as tables.

    Parameters
    ----------
    study
        What `compare` or `load_study` returned.
    target
        The relative gap at which a run counts as a success.
    against
        The label of the algorithm against which wins, ties and losses are counted; by default the first.

    Attributes
    ----------
    summary
        A row for each system and algorithm, with the fields of the CSV summary.
    tests
        The rank-sum tests, with `system`, `first`, `second`, `first_wins`, `p_value`, `p_holm`, `better`,
        `first_handling` and `second_handling`.
    pooled, pooled_tests
        The same two over all the instances of each parent, whose label is their `system`.
    standings
        A row for each algorithm, best first, with `mean_rank`, `wins`, `ties` and `losses`.
    friedman
        Its `mean_ranks` over `systems`, and the test's `statistic` and `p_value` or None.
    """

    def __init__(self, study: Results, target: float = DEFAULT_TARGET, against: str | None = None) -> None:
        self.study = study
        self.target = positive_number("target", target)
        self.against = checked_opponent(against, list(study.algorithms))
        parents = dict.fromkeys(study.parents.values())
        rows = {label: summarise(study, label, self.target) for label in (*study.systems, *parents)}
        tests = {label: statistics.pair_tests(study, label) for label in rows}
        self.summary, self.tests = _joined(rows, study.systems), _joined(tests, study.systems)
        self.pooled, self.pooled_tests = _joined(rows, parents), _joined(tests, parents)
        self._shown_rows, self._shown_tests = _joined(rows, study.groups), _joined(tests, study.groups)
        self.friedman = statistics.friedman(study)
        self._outcomes = tables.Outcomes(self.against, statistics.outcomes(self._shown_tests, self.against))
        self.standings = statistics.standings(study, self._shown_rows, self.friedman, self._outcomes.by_row)

    def __str__(self) -> str:
        return "\n".join(map(formats.as_text, self._sections()))

    def _repr_markdown_(self) -> str:
        return self.to_markdown()

    def to_markdown(self) -> str:
        """Return the report as GitHub-flavoured Markdown."""
        return "\n".join(map(formats.as_markdown, self._sections()))

    def to_latex(self, prefix: str = "") -> str:
        """Return the report for ``\\input`` in a document that loads booktabs and longtable.

        Labels are such as ``tab:costs``, or ``tab:PREFIX:costs``, which keeps two reports in one document apart.
        """
        setting = f"Runs of {self.study.budget}; {handling_note(self.study)}."
        return latex.document(self._sections(), setting, prefix)

    def to_html(self) -> str:
        """Return one page with the summary, the plots and the tables, which needs no other file and no network."""
        from ed_plugins.studies._reporting.html import page

        return page(self.study, self._sections(), self.target)

    def to_csv(self, table: Table = "summary") -> str:
        """Return a table in full precision.

        It is "summary", "runs", "tests", "ranks", "standings", "pooled", "pooled_tests", "dispatches" or "convergence".
        """
        match table:
            case "summary" | "pooled":
                header = _field_names(FrontSummary if self.study.has_fronts else Summary)
                rows = [asdict(row) for row in getattr(self, table)]
            case "runs":
                header, rows = run_header(self.study), run_rows(self.study)
            case "tests" | "pooled_tests":
                header, rows = _field_names(PairTest), [self._test_row(test) for test in getattr(self, table)]
            case "ranks":
                header, rows = ["algorithm", "black_box", "mean_rank", "handling"], self._rank_rows()
            case "standings":
                header, rows = _field_names(Standing), [asdict(row) for row in self.standings]
            case "dispatches":
                header, rows = list(dispatches.COLUMNS), list(dispatches.rows(self.study))
            case "convergence":
                header = ["system", "algorithm", "black_box", "handling", self.study.budget.unit, *_CONVERGENCE_COLUMNS]
                rows = list(self._convergence_rows())
            case _:
                raise InputError(f"table: must be one of {', '.join(get_args(Table))}, not {table!r}")
        return formats.as_csv(header, ([row[column] for column in header] for row in rows))

    def dispatch_csv(self, system: str, algorithm: str | None = None, objective: str = "cost") -> str:
        """Return a system's table of best dispatches as the report prints it, in full precision, for `audit` to read.

        One hour has a column for each algorithm. A horizon has hours by units, and needs the `algorithm`. In a study
        of fronts, the `objective` may be "emission". With flows, storage, plants or heat by hour, give `audit` one of
        the ``"dispatches"`` of `to_dict` instead.
        """
        return dispatches.printed_csv(self.study, system, algorithm, objective)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``--json`` prints: the budget, systems, algorithms, runs, statistics and best dispatches."""
        study = self.study
        return {
            "format": FORMAT,
            "refuted": [
                found._asdict() | {"lower_bound": finite_or_none(found.lower_bound)} for found in study.refuted
            ],
            "budget": asdict(study.budget),
            "handling": study.handling,
            "target": self.target,
            "against": self.against,
            "objectives": list(study.objectives),
            "systems": [
                {
                    "system": label,
                    "hash": system.content_hash,
                    "parent": study.parents.get(label),
                    "checked": is_checked(study, label),
                    **_problem_fields(system),
                }
                for label, system in study.systems.items()
            ],
            "algorithms": [{"algorithm": label, **asdict(entrant)} for label, entrant in study.algorithms.items()],
            "runs": run_rows(self.study),
            **{
                table: [asdict(row) for row in getattr(self, table)]
                for table in ("summary", "tests", "pooled", "pooled_tests", "standings")
            },
            "friedman": asdict(self.friedman),
            "dispatches": list(dispatches.records(study)),
        }

    def save(self, path: PathLike) -> None:
        """Write the report, atomically, in the format that the suffix names: csv, html, json, md, tex or txt."""
        write_atomic(path, writer_for(path)(self))

    def _sections(self) -> list[formats.Section]:
        study, rows = self.study, self._shown_rows
        if study.has_fronts:
            results = [*tables.front_tables(study, rows, self._outcomes), sections.fronts(study)]
        else:
            results = [
                *tables.cost_tables(study, rows, self.target, self._outcomes),
                sections.bounds(study, self.target),
            ]
        return [
            *sections.wrong_bounds(study),
            sections.overview(study, self.standings, self._shown_tests, self.against, self.target),
            *sections.failures(study),
            *results,
            sections.mean_ranks(study, self.friedman),
            sections.rank_sums(study, self._shown_tests),
            sections.algorithms(study),
            *dispatches.sections(study),
        ]

    def _test_row(self, test: PairTest) -> dict[str, Any]:
        labels = {"first": test.first, "second": test.second, "better": test.better}
        return asdict(test) | {key: marked(self.study, label) for key, label in labels.items() if label is not None}

    def _rank_rows(self) -> list[dict[str, Any]]:
        return [
            {"algorithm": label, **traits(self.study, label), "mean_rank": rank}
            for label, rank in self.friedman.mean_ranks.items()
        ]

    def _convergence_rows(self) -> Iterator[dict[str, Any]]:
        study = self.study
        for system in study.systems:
            for label, curve in convergence(study, system).items():
                shared = {"system": system, "algorithm": label, **traits(self.study, label), "runs": curve.runs}
                columns = (curve.spent, curve.feasible, curve.mean, curve.mean_of_feasible)
                for spent, feasible, mean, partial in zip(*(column.tolist() for column in columns), strict=True):
                    yield shared | {
                        study.budget.unit: spent,
                        "feasible": feasible,
                        "mean": finite_or_none(mean),
                        "mean_of_feasible": finite_or_none(partial),
                        "unit": cost_unit(study, system),
                    }


_WRITERS: dict[str, Callable[[Report], str]] = {
    ".csv": Report.to_csv,
    ".html": Report.to_html,
    ".json": lambda report: json_text(report.to_dict()),
    ".md": Report.to_markdown,
    ".tex": Report.to_latex,
    ".txt": str,
}


def writer_for(path: PathLike) -> Callable[[Report], str]:
    """Return the function that lays a report out in the format of a file's suffix."""
    suffix = Path(path).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{path}: the name of a report must end in one of {', '.join(_WRITERS)}")
    return _WRITERS[suffix]
