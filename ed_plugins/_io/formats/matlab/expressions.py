"""The value of a MATLAB expression that holds only numbers and variables whose values are known.

    range   = sum [":" sum [":" sum]]
    sum     = product {("+" | "-") product}
    product = signed {("*" | "/" | ".*" | "./") signed}
    signed  = {"+" | "-"} primary {"'" | ".'" | ("^" | ".^") {"+" | "-"} primary}
    primary = number | "(" range ")" | "[" rows "]" | "{" rows "}" | name ["(" arguments ")"]

The arithmetic is in decimals, so ``1e-4 * 0.3`` is the number that a person would write.
"""

import operator
from collections.abc import Callable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from ed_plugins._io.formats.matlab.tokens import Token
from ed_plugins._io.formats.matlab.workspace import Matrix

_ZERO, _ONE = Decimal(0), Decimal(1)
_CONSTANTS = {"Inf": "Inf", "inf": "Inf", "NaN": "NaN", "nan": "NaN", "pi": repr(np.pi), "true": "1", "false": "0"}
_ADD = np.frompyfunc(Decimal.__add__, 2, 1)
"""Unlike +, it does not join the texts of a cell array."""
_OPERATORS: dict[str, Any] = {"+": _ADD, "-": operator.sub, "*": operator.mul, "/": operator.truediv, "^": operator.pow}
_FUNCTIONS = ("zeros", "ones", "eye", "repmat", "diag", "transpose", "sum", "sqrt", "size", "length", "numel")
_POWER_COST, _COPIES_A_STEP = 200, 16
Subscript = Matrix | None
"""None is a bare colon."""


class UnknownError(Exception):
    """Only running the script would give the value. The text, if there is any, says why."""


class Budget:
    """The cells that may still be computed, which keeps time and memory linear in the size of the script."""

    def __init__(self, cells: int) -> None:
        self.left = cells

    def spend(self, cells: int, *, share: int = 1) -> None:
        """Pay for `cells`, if they are at most one `share` of what is left."""
        if cells * share > self.left:
            raise UnknownError("it is too large to work out")
        self.left -= cells


def scalar(value: Any) -> Matrix:
    """Return one value as a matrix."""
    return np.full((1, 1), value, dtype=object)


class Parser:
    """Reads tokens from the left. `lookup` gives a variable's value, or None if there is no such variable."""

    def __init__(self, tokens: Sequence[Token], lookup: Callable[[str], Matrix | None], budget: Budget) -> None:
        self.tokens, self.at = [*tokens, Token("stop"), Token("stop")], 0
        self.lookup, self.budget = lookup, budget
        self.ends: list[int] = []

    def whole(self) -> Matrix:
        """Return the value of all the tokens."""
        value = self._range(False)
        self._expect("stop")
        return value

    def assigned(self, old: Matrix, new: Matrix) -> Matrix:
        """Return a copy of `old` with `new` at the subscripts that the tokens hold. It grows as MATLAB's would."""
        self._expect("(")
        subscripts = self._arguments(old)
        self._expect("stop")
        if len(subscripts) == 1 and min(old.shape) <= 1:
            is_column = old.shape[0] > 1
            subscripts = [subscripts[0], scalar(_ONE)] if is_column else [scalar(_ONE), subscripts[0]]
        sizes = old.shape if old.size else new.shape
        rows, columns = (self._positions(subscript, size) for subscript, size in zip(subscripts, sizes, strict=True))
        shape = max(old.shape[0], max(rows) + 1), max(old.shape[1], max(columns) + 1)
        self.budget.spend(shape[0] * shape[1] // _COPIES_A_STEP + len(rows) * len(columns), share=4)
        if new.size > 1 and min(len(rows), len(columns)) == 1:
            new = new.reshape(len(rows), len(columns))
        result = np.full(shape, _ZERO, dtype=object)
        result[: old.shape[0], : old.shape[1]] = old
        result[np.ix_(rows, columns)] = new
        return result

    def _peek(self, ahead: int = 0) -> Token:
        return self.tokens[self.at + ahead]

    def _take(self, *kinds: str) -> Token | None:
        if self._peek().kind not in kinds:
            return None
        self.at += 1
        return self._peek(-1)

    def _expect(self, kind: str) -> Token:
        if token := self._take(kind):
            return token
        raise UnknownError

    def _range(self, in_row: bool) -> Matrix:
        parts = [self._sum(in_row)]
        while len(parts) < 3 and self._take(":"):
            parts.append(self._sum(in_row))
        if len(parts) == 1:
            return parts[0]
        first, last, step = parts[0].item(), parts[-1].item(), parts[1].item() if len(parts) == 3 else _ONE
        count = max(0, _whole((last - first + step) // step))
        self.budget.spend(count, share=10)
        return np.array([[first + k * step for k in range(count)]], dtype=object)

    def _sum(self, in_row: bool) -> Matrix:
        value = self._product(in_row)
        # In a row, "1 -2" is two elements, and "1 - 2" and "1-2" are one.
        while not (in_row and self._peek().after_space and not self._peek(1).after_space):
            if not (sign := self._take("+", "-")):
                break
            value = self._apply(sign.kind, value, self._product(in_row))
        return value

    def _product(self, in_row: bool) -> Matrix:
        value = self._signed(in_row)
        while sign := self._take("*", "/", ".*", "./"):
            value = self._apply(sign.kind, value, self._signed(in_row))
        return value

    def _is_negative(self) -> bool:
        negative = False
        while sign := self._take("+", "-"):
            negative ^= sign.kind == "-"
        return negative

    def _signed(self, in_row: bool) -> Matrix:
        negative, value = self._is_negative(), self._primary(in_row)
        while sign := self._take("'", ".'", "^", ".^"):
            if sign.kind.endswith("'"):
                value = value.T
            else:
                value = self._apply(sign.kind, value, self._negated(self._is_negative(), self._primary(in_row)))
        return self._negated(negative, value)

    def _negated(self, negative: bool, value: Matrix) -> Matrix:
        return self._apply("*", scalar(-_ONE), value) if negative else value

    def _apply(self, sign: str, left: Matrix, right: Matrix) -> Matrix:
        if sign in ("*", "/", "^") and right.size > 1 and not (sign == "*" and left.size == 1):
            raise UnknownError
        if sign == "^" and left.size > 1:
            raise UnknownError
        rows, columns = np.broadcast_shapes(left.shape, right.shape)
        self.budget.spend(rows * columns * (_POWER_COST if sign.endswith("^") else 1))
        return _OPERATORS[sign[-1]](left, right)

    def _primary(self, in_row: bool) -> Matrix:
        if number := self._take("number"):
            return scalar(number.value)
        if self._take("("):
            value = self._range(False)
            self._expect(")")
            return value
        if bracket := self._take("[", "{"):
            return self._rows("]" if bracket.kind == "[" else "}")
        name = self._expect("name").value
        if name == "end" and self.ends:
            return scalar(Decimal(self.ends[-1]))
        parts = [name]
        while self._take("."):
            parts.append(self._expect("name").value)
        known = self.lookup(".".join(parts))
        if known is None and name in _CONSTANTS:
            return scalar(Decimal(_CONSTANTS[name]))
        if (in_row and self._peek().after_space) or not self._take("("):
            if known is None:
                raise UnknownError(f"it needs {'.'.join(parts)}")
            return known
        return self._call(name) if known is None else self._part(known, self._arguments(known))

    def _rows(self, closer: str) -> Matrix:
        rows: list[Any] = []
        while not self._take(closer):
            if plain := self._take("row"):
                rows.append(plain.value)
            elif not self._take(";"):
                rows += self._row(closer)
        if odd := next((k for k, row in enumerate(rows) if len(row) != len(rows[0])), None):
            raise UnknownError(f"its row {odd + 1} has {len(rows[odd])} values, and its first has {len(rows[0])}")
        return np.array(rows, dtype=object).reshape(len(rows), -1 if rows else 0)

    def _row(self, closer: str) -> list[Any]:
        """Return the rows that the elements up to the next semicolon make side by side."""
        parts = []
        while self._peek().kind not in (";", closer):
            if closer == "}" and (text := self._take("string")):
                parts.append(scalar(text.value))
            elif not self._take(","):
                parts.append(self._range(True))
                if closer == "}" and parts[-1].size != 1:
                    raise UnknownError("its cells are not single values")
        parts = [part for part in parts if part.size]
        self.budget.spend(sum(part.size for part in parts))
        return np.hstack(parts).tolist() if parts else []

    def _arguments(self, indexed: Matrix | None) -> list[Subscript]:
        """Read up to the closing parenthesis. In the subscripts of `indexed`, ``end`` is its size."""
        found: list[Subscript] = []
        sizes = () if indexed is None else indexed.shape if self._has_comma() else (indexed.size,)
        while len(found) < 3 and not (found and self._take(")")):
            if found:
                self._expect(",")
            outer, self.ends = self.ends, [*self.ends[-1:], *sizes[len(found) : len(found) + 1]]
            found.append(None if self._take(":") else self._range(False))
            self.ends = outer
        if len(found) == 3:
            self._expect(")")
        return found

    def _has_comma(self) -> bool:
        depth = 0
        for k in range(self.at, len(self.tokens)):
            kind = self.tokens[k].kind
            depth += (kind in ("(", "[", "{")) - (kind in (")", "]", "}"))
            if depth < 0 or (depth == 0 and kind == ","):
                return depth == 0
        return False

    def _positions(self, subscript: Subscript, size: int) -> list[int]:
        self.budget.spend(size if subscript is None else subscript.size)
        positions = list(range(size)) if subscript is None else [_whole(k) - 1 for k in subscript.flat]
        if min(positions) < 0:
            raise UnknownError
        return positions

    def _part(self, value: Matrix, subscripts: list[Subscript]) -> Matrix:
        if len(subscripts) == 1:
            taken = value.T.flat[self._positions(subscripts[0], value.size)]
            is_column = subscripts[0] is None or (value.shape[1] == 1 and value.size > 1)
            return taken.reshape((-1, 1) if is_column else (1, -1))
        rows, columns = (self._positions(each, size) for each, size in zip(subscripts, value.shape, strict=True))
        self.budget.spend(len(rows) * len(columns))
        return value[np.ix_(rows, columns)]

    def _call(self, name: str) -> Matrix:
        """Return the value of one of the few functions that tables of data are written with."""
        if name not in _FUNCTIONS:
            raise UnknownError(f"it needs {name}")
        first, *others = arguments = [argument for argument in self._arguments(None) if argument is not None]
        if name in ("zeros", "ones", "eye", "repmat"):
            tile = first if name == "repmat" else scalar(_ONE if name == "ones" else _ZERO)
            counts = [_whole(count) for each in (others if name == "repmat" else arguments) for count in each.flat[:3]]
            rows, columns = counts * 2 if len(counts) == 1 else counts
            self.budget.spend(max(rows, 1) * max(columns, 1) * max(tile.size, 1), share=10)
            value = np.tile(tile, (rows, columns))
            if name == "eye":
                np.fill_diagonal(value, _ONE)
            return value
        if name == "size":
            sizes = np.array([list(map(Decimal, first.shape))], dtype=object)
            return self._part(sizes, [*others]) if others else sizes
        if others:
            raise UnknownError
        if name == "sqrt":
            return self._apply(".^", first, scalar(Decimal("0.5")))
        is_vector = min(first.shape) == 1
        self.budget.spend(first.size**2 if name == "diag" and is_vector else first.size)
        if name == "diag" and is_vector:
            return np.where(np.eye(first.size, dtype=bool), first, scalar(_ZERO))
        if name == "sum":
            return _ADD.reduce(first.reshape(-1, 1) if is_vector else first, axis=0, keepdims=True)
        if name in ("length", "numel"):
            return scalar(Decimal(first.size if name == "numel" or not first.size else max(first.shape)))
        return first.T if name == "transpose" else first.diagonal().reshape(-1, 1)


def _whole(number: Any) -> int:
    if not abs(number) < 10**9 or number != int(number):
        raise UnknownError
    return int(number)
