"""A report as LaTeX tables, each with a caption and a label, within a text width of 6.5 inches."""

import re
from collections.abc import Iterable, Iterator, Sequence

from ed_plugins.studies._reporting.formats import Best, Section, cells_of, printable

_ESCAPES = {
    **{character: f"\\{character}" for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row, these would be read as arguments of the line break before it.
    "[": "{[}",
    "*": "{*}",
}
_FONT = r"\fontsize{8}{9.5}\selectfont"
_TEXT_WIDTH = 469.0
"""6.5 inches. This and every other length here is in points."""
_PADDING = 4.0
_WIDEST_HEADING = 90.0
_NARROWEST_TEXT = 60.0
_FEW_ROWS, _PAGE_ROWS = 15, 50
_WIDTHS = {".,:;[]!|'il": 2.4, " ()fjrstI-": 3.4, "mwMW%@&+=<>": 7.8, "ABCDEFGHJKLNOPQRSTUVXYZ#": 6.5, "bdhnpqu": 4.8}
"""About the widths of Computer Modern at 8 points. Other characters are as wide as a digit."""
_CHARACTER_WIDTHS = {character: width for characters, width in _WIDTHS.items() for character in characters}
_DIGIT_WIDTH, _BOLD = 4.25, 1.16
_PIECE = re.compile(r"\[white box\]|[^ _,]*[_,]|[^ _,]+| ")
"""What a heading is not broken within."""


def _escaped(text: str) -> str:
    escaped = "".join(_ESCAPES.get(character, character) for character in printable(text))
    return re.sub("-(?=-)", "-{}", escaped)


def _breakable(text: str) -> str:
    """Escape text, and let a line break inside a long name."""
    return re.sub(r"(\\_|[.,=(/])(?=[A-Za-z])", r"\1\\allowbreak{}", _escaped(text))


def _width(text: str) -> float:
    width = sum(_CHARACTER_WIDTHS.get(character, _DIGIT_WIDTH) for character in text)
    return width * _BOLD if isinstance(text, Best) else width


def _heading_lines(heading: str, figures: float) -> list[str]:
    """Break a heading into lines that are, where they can be, no wider than the figures below it."""
    lines = [""]
    for piece in _PIECE.findall(printable(heading)):
        if lines[-1].strip() and piece != " " and _width(lines[-1] + piece) > figures:
            lines.append("")
        for character in piece:
            if _width(lines[-1]) > _WIDEST_HEADING:
                lines.append("")
            lines[-1] += character
    return [line.strip() for line in lines]


def _figure_widths(section: Section) -> list[float]:
    return [max(map(_width, column)) for column in zip(*section.rows, strict=True)]


def _column_widths(section: Section) -> list[float]:
    """Return the width of each column with its padding. That of a group's name, which has a line to itself, is 0."""
    widths = [
        _PADDING + max(figures, *map(_width, _heading_lines(heading, figures)))
        for heading, figures in zip(section.header, _figure_widths(section), strict=True)
    ]
    return [0.0, *widths[1:]] if section.is_grouped else widths


def _text_limit(section: Section) -> float:
    """Return the greatest width at which the columns of text leave room for the others, within reason."""
    widths = _column_widths(section)
    room = _TEXT_WIDTH - sum(widths[section.text_columns :])
    texts = sorted(widths[: section.text_columns])
    for index, width in enumerate(texts):
        share = room / (len(texts) - index)
        if width > share:
            return max(share, _NARROWEST_TEXT)
        room -= width
    return _TEXT_WIDTH


def _heading(heading: str, figures: float) -> str:
    lines = [_escaped(line) for line in _heading_lines(heading, figures)]
    return lines[0] if len(lines) == 1 else r"\begin{tabular}[b]{@{}r@{}}" + r"\\".join(lines) + r"\end{tabular}"


def _table(section: Section, limit: float, caption: str, label: str) -> Iterator[str]:
    """Yield the lines of a table, in which text that is wider than `limit` wraps.

    A grouped table has the name of each group as a line of its own, which keeps it narrow.
    """
    skip, texts, count = int(section.is_grouped), section.text_columns, len(section.header)
    wraps = [index < texts and width > limit for index, width in enumerate(_column_widths(section))]
    kinds = [f"p{{{limit - _PADDING:.0f}pt}}" if wraps[i] else "l" if i < texts else "r" for i in range(skip, count)]
    header = [*map(_escaped, section.header[skip:texts])]
    header += map(_heading, section.header[texts:], _figure_widths(section)[texts:])
    head = [r"\toprule", " & ".join(header) + r" \\", r"\midrule"]
    yield "{" + _FONT + r"\setlength{\LTcapwidth}{\linewidth}\setlength{\LTpost}{4pt}"
    yield rf"\setlength{{\tabcolsep}}{{{_separation(section):.1f}pt}}"
    yield rf"\begin{{longtable}}{{{''.join(kinds)}}}"
    yield from [rf"\caption{{{_breakable(caption)}}}\label{{{label}}} \\", *head, r"\endfirsthead"]
    yield from [r"\caption[]{(continued)} \\", *head, r"\endhead"]
    for index, row in enumerate(section.rows):
        if section.starts_group(index):
            yield r"\midrule"
        if section.is_grouped and (index == 0 or section.starts_group(index)):
            yield rf"\multicolumn{{{count - skip}}}{{l}}{{\textit{{{_escaped(row[0])}}}}} \\*"
        cells = cells_of(row, _escaped, r"\textbf{%s}")
        cells = [rf"\raggedright {_breakable(row[i])}" if wraps[i] else cells[i] for i in range(skip, count)]
        yield " & ".join(cells) + (r" \\*" if _stays_with_next(section, index) else r" \\")
    yield from [r"\bottomrule", r"\end{longtable}}"]


def _separation(section: Section) -> float:
    """Return the space on each side of a column: up to LaTeX's usual 6 points, where there is room."""
    widths = _column_widths(section)
    spare = max(0.95 * _TEXT_WIDTH - sum(widths), 0.0)
    return min((_PADDING + spare / len(widths)) / 2, 6.0)


def _stays_with_next(section: Section, index: int) -> bool:
    """Whether no page may end after a row: short tables and dispatches stay whole, and others keep their ends."""
    is_whole = len(section.rows) <= (_PAGE_ROWS if section.is_wide else _FEW_ROWS)
    left = len(section.rows) - 1 - index
    return left > 0 and (is_whole or index < 2 or left < 3)


def _slug(text: str) -> str:
    return re.sub("[^a-z0-9]+", "-", text.lower()).strip("-")


def _new_label(label: str, taken: set[str]) -> str:
    unique, count = label, 1
    while unique in taken:
        count += 1
        unique = f"{label}:{count}"
    taken.add(unique)
    return unique


def _notes(notes: Iterable[str]) -> list[str]:
    return [rf"{{{_FONT}\raggedright {_breakable(note)}\par}}" for note in notes]


def _fitted(section: Section) -> tuple[Sequence[Section], float]:
    """Return a table in parts that fit the page, and the width at which its text wraps."""
    limit = _TEXT_WIDTH if section.is_wide else _text_limit(section)
    widths = _column_widths(section)
    widths[: section.text_columns] = [min(width, limit) for width in widths[: section.text_columns]]
    return section.parts(widths, _TEXT_WIDTH + 1e-6), limit


def document(sections: Iterable[Section], setting: str, prefix: str) -> str:
    """Lay the sections out for ``\\input``. Each caption ends with the `setting`, and each label has the `prefix`."""
    lines = [r"% Needs \usepackage{booktabs,longtable}"]
    taken: set[str] = set()
    for section in sections:
        if section.rows:
            parts, limit = _fitted(section)
            for part in parts:
                label = _new_label(":".join(filter(None, ["tab", _slug(prefix), _slug(section.title)])), taken)
                lines += _table(part, limit, f"{part.title}. {setting}", label)
        else:
            lines.append(rf"\subsection*{{{_breakable(section.title)}}}")
        lines += [*_notes(section.notes), r"\medskip", ""]
    return "\n".join(lines)
