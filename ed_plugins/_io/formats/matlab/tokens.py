"""From the text of a MATLAB or Octave script to its statements."""

import re
from collections.abc import Iterator, Sequence
from decimal import Context, InvalidOperation
from functools import lru_cache
from typing import Any, NamedTuple

from ed_plugins._errors import InputError
from ed_plugins._limits import MAX_CELLS, MAX_NESTING

_TOKEN = re.compile(
    r"(?P<space>(?:[^\S\n]|\.\.\.[^\n]*+\n?)++)"
    r"|(?P<comment>[%#][^\n]*+)"
    r"|(?P<number>(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?)"
    r"|(?P<name>[A-Za-z_]\w*+)"
    r"|(?P<sign>\.[*/^']|[-+*/=~!<>]=|.|\n)"
)
_STRING = re.compile(r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\"""")
_ROW = re.compile(r"[-+0-9.eE \t,]++(?=[;\n\]%])")
_BLOCK_COMMENT = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_CLOSERS = {"(": ")", "[": "]", "{": "}"}
_KEPT_COMMENTS, _COMMENT_LENGTH = 40, 1_000
_to_number = lru_cache(maxsize=4096)(Context(prec=50, traps=[InvalidOperation]).create_decimal)


class Token(NamedTuple):
    """`kind` is number, row, name, string or the sign itself. A row is a line of a matrix that holds only numbers."""

    kind: str
    value: Any = None
    after_space: bool = False


class Statement(NamedTuple):
    """`comments` are those within the statement, and those above it since the last matrix."""

    line: int
    tokens: list[Token]
    comments: list[str]


def statements(text: str, where: object) -> Iterator[Statement]:
    """Yield each statement. Within brackets, the end of a line becomes a semicolon."""
    tokens: list[Token] = []
    comments: list[str] = []
    of_last_matrix: list[str] = []
    first = rows = 0
    for line, token, ends in _tokens(text.replace("\u2212", "-") + "\n", where):
        if token.kind == "comment":
            if not tokens or len(comments) < 2 * _KEPT_COMMENTS:
                comments = [*(comments if tokens else comments[-_KEPT_COMMENTS:]), token.value]
            continue
        if ends and tokens:
            yield Statement(first, tokens, comments)
            if rows > 1:
                of_last_matrix, comments = comments, []
            tokens, rows = [], 0
        if not ends or token.kind == "name":
            first, rows = first if tokens else line, rows + (token.kind == "row")
            tokens.append(token)
    of_last_matrix[:0] = comments  # A header may stand under the last matrix.


def outside_brackets(tokens: Sequence[Token]) -> Iterator[int]:
    """Yield the position of each token that no bracket encloses, with the brackets that open there."""
    depth = 0
    for k, token in enumerate(tokens):
        if depth <= 0:
            yield k
        depth += (token.kind in _CLOSERS) - (token.kind in _CLOSERS.values())


def _tokens(text: str, where: object) -> Iterator[tuple[int, Token, bool]]:
    """Yield each token after its line, and then whether it ends the statement before it."""
    opened: list[tuple[str, int]] = []
    at, line, count, last, spaced = 0, 1, 0, ";", False
    while at < len(text):
        if last in ("[", ";") and opened and opened[-1][0] == "[" and not spaced and (row := _plain_row(text, at)):
            token, end = row
        else:
            token, end = _next(text, at, spaced, follows_value=last in ("name", "number", ")", "]", "}", "'", ".'"))
        start, line, at = line, line + text.count("\n", at, end), end
        spaced = token.kind == "space"
        if spaced:
            continue
        if token.kind == "\n":
            while opened and opened[-1][0] == "(":  # A slip in code need not hide the data after it.
                opened.pop()
            token = Token(";")
        elif token.kind in _CLOSERS:
            opened.append((token.kind, start))
        elif opened and token.kind == _CLOSERS[opened[-1][0]]:
            opened.pop()
        count += len(token.value) if token.kind == "row" else token.kind not in (";", ",", "comment")
        if count > MAX_CELLS:
            raise InputError(f"{where}: has more numbers and words than the limit of {MAX_CELLS:,}")
        if len(opened) > MAX_NESTING:
            raise InputError(f"{where}: line {start}: the brackets nest deeper than the limit of {MAX_NESTING}")
        if not (token.kind == last and last in (";", ",")):
            yield start, token, not opened and (token.kind in (";", ",") or token[:2] == ("name", "end"))
        last = last if token.kind == "comment" else token.kind
    if opened:
        raise InputError(f"{where}: line {opened[0][1]}: the bracket {opened[0][0]} is never closed")


def _plain_row(text: str, at: int) -> tuple[Token, int] | None:
    """Take a whole row of a matrix at once, which is many times quicker than a token to each number."""
    found = _ROW.match(text, at)
    words = found[0].replace(",", " ").split(maxsplit=MAX_CELLS) if found else []
    try:
        return (Token("row", list(map(_to_number, words))), found.end()) if found and words else None
    except InvalidOperation:
        return None


def _next(text: str, at: int, spaced: bool, *, follows_value: bool) -> tuple[Token, int]:
    if text[at] in "'\"" and (spaced or not follows_value) and (string := _STRING.match(text, at)):
        return Token("string", string[0][1:-1], spaced), string.end()
    found = _TOKEN.match(text, at)
    assert found and found.lastgroup
    kind, word = found.lastgroup, found[0]
    if kind == "comment":
        opens_block = word[1:].strip() == "{" and not text[text.rfind("\n", 0, at) + 1 : at].strip()
        return Token(kind, word[:_COMMENT_LENGTH]), _block_end(text, found.end()) if opens_block else found.end()
    if kind == "number":
        return Token(kind, _to_number(word.lower().replace("d", "e")), spaced), found.end()
    return Token(word if kind == "sign" else kind, word, spaced), found.end()


def _block_end(text: str, at: int) -> int:
    depth = 1
    for mark in _BLOCK_COMMENT.finditer(text, at):
        depth += 1 if mark[1] == "{" else -1
        if not depth:
            return mark.end()
    return len(text) - 1
