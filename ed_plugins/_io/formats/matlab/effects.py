"""Which names a statement may write to, as far as its form tells."""

from collections.abc import Sequence, Set
from itertools import pairwise, takewhile

from ed_plugins._io.formats.matlab.tokens import Token, outside_brackets

EVERYTHING = ""
"""The name of the whole workspace, as if it were a struct."""
_WRITE_ANY_NAME = ("eval", "evalc", "load", "run", "source", "feval", "builtin", "uiimport", "uiload", "keyboard")
"""Except for evalc, these write to the workspace only when they are called for no value."""
_WRITE_ELSEWHERE = ("evalin", "assignin")
_COMMANDS = frozenset(
    """ans axes axis beep box cla clc clear clearvars clf clock close colorbar commandwindow cputime cvx_begin cvx_end
    date datetime diary disp drawnow echo exit figure format gca gcf grid hold home legend more nargin nargout newline
    nexttile now pause pi pwd quit rand randn rng save shg snapnow subplot tic toc version warning who whos workspace
    zoom""".split()  # noqa: SIM905
)
"""Words that may stand alone and are not the name of a script."""


def target_of(tokens: Sequence[Token]) -> tuple[str, list[Token] | None]:
    """Return the name that is assigned to, and its subscripts. ``gen(2).pmax`` counts as ``gen.pmax(2)``.

    The subscripts are None if the target is some unknown part of that name, as in ``mpc.(field)``.
    """
    names: list[str] = []
    subscripts: list[Token] = []
    outside, last = set(outside_brackets(tokens)), "."
    for k, token in enumerate(tokens):
        if last != "." and (k not in outside or token.kind in ("(", "{")):
            subscripts.append(token)
        elif token.kind == ("name" if last == "." else "."):
            names += [token.value] if token.kind == "name" else []
            last = token.kind
        else:
            return ".".join(names), None
    return ".".join(names), None if last == "." else subscripts


def outputs_of(target: Sequence[Token]) -> list[str]:
    """Return the name in each place of ``[a, ~, s.b(2)]``, which is blank for a placeholder."""
    inner = target[1:-1]
    starts = [
        k for k in outside_brackets(inner) if inner[k].kind in ("name", "~") and (k == 0 or inner[k - 1].kind != ".")
    ]
    parts = (inner[start:end] for start, end in pairwise([*starts, len(inner)]))
    return [target_of(part)[0] for part in parts]


def stepped(tokens: Sequence[Token]) -> str:
    """Return the name in Octave's ``x++`` or ``--x``, or a blank."""
    kinds = [token.kind for token in tokens]
    for step in (["+", "+"], ["-", "-"]):
        if step in (kinds[:2], kinds[-2:]):
            return target_of([token for token in tokens if token.kind != step[0]])[0]
    return ""


def cleared(tokens: Sequence[Token]) -> list[str]:
    """Return the names that ``clear`` or ``clearvars`` may remove."""
    words = [token for token in tokens[1:] if token.kind not in ("(", ",", ")")]
    names = [token.value for token in takewhile(lambda token: token.kind in ("name", "string"), words)]
    is_plain = len(names) == len(words) > 0 and all(name.isidentifier() for name in names)
    return names if is_plain and {*names}.isdisjoint(("all", "variables", "global")) else [EVERYTHING]


def writes_elsewhere(tokens: Sequence[Token]) -> bool:
    """Whether a statement may write to the variables of another function."""
    return any(token.kind == "name" and token.value in _WRITE_ELSEWHERE for token in tokens)


def runs_other_code(tokens: Sequence[Token], unknown: Set[str], *, is_assignment: bool) -> bool:
    """Whether a statement may write to any name, as ``eval``, ``load`` and another script do.

    `unknown` has its words that are neither variables nor functions of the file.
    """
    called = unknown & {b.value for a, b in pairwise([Token(";"), *tokens]) if b.kind == "name" and a.kind != "."}
    if is_assignment:
        return "evalc" in called
    is_alone = [token.kind for token in tokens] in (["name"], ["name", "(", ")"])
    return not called.isdisjoint(_WRITE_ANY_NAME) or (is_alone and bool(called - _COMMANDS))
