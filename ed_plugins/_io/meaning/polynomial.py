"""A cost written as text, such as ``C(P) = 480 + 5.1P + 0.005P^2``.

sum     = ["+" | "-"] product {("+" | "-") product}
product = power {["*" | "/"] power}
power   = (number | variable | "(" sum ")") ["^" ["+" | "-"] number]
"""

import re
from decimal import Decimal
from itertools import zip_longest
from reprlib import repr as short_repr

from ed_plugins._errors import InputError
from ed_plugins._io.vocabulary.numbers import Cell, exactly, to_ascii
from ed_plugins._limits import MAX_MAGNITUDE, MAX_NESTING

Polynomial = list[Decimal]
"""The coefficients from the constant upwards."""
_SIGNS = str.maketrans(
    {
        **{raised: f"^{k}" for k, raised in enumerate("\u00b9\u00b2\u00b3\u2074\u2075\u2076\u2077\u2078\u2079", 1)},
        **dict.fromkeys("\u00d7\u00b7\u22c5", "*"),
        "\u207b": "^-",
        "{": "(",
        "}": ")",
    }
)
_TOKEN = re.compile(r"\s*+(?:((?:\d++\.?\d*+|\.\d++)(?:e[+-]?\d{1,3}(?!\d))?)|([a-z]\w*+)|(\S))", re.ASCII)
_INDEX = re.compile(r"(?<=[a-z])(?:_\(\w{1,9}\)|\((?:\d{1,9}|[ij])\)|\[\w{1,9}\])")
_MEASURE = re.compile(r"[([]?(?:[$\u20ac\u00a3\u20b9]|rs\.?|usd|eur|inr|tons?|kg|lb|t) ?(?:/|per) ?h(?:ou)?r?[)\]]?$")
_LONGEST, _DEGREE = 1_000, 3


def is_polynomial(cell: Cell) -> bool:
    """Whether a cell is meant as a formula: it has a number, a sign and a letter. It may still be faulty."""
    text = str(cell)[:_LONGEST]
    return isinstance(cell, str) and all(re.search(part, text) for part in (r"\d", r"[A-Za-z]", r"[+*^]|\d ?[Ppx]"))


def parse_polynomial(cell: Cell, mark: str | None, where: str) -> Polynomial:
    """Return c0, c1, c2 and c3."""
    text = to_ascii(str(cell)[: 2 * _LONGEST].translate(_SIGNS)).replace("^-^", "^-").rpartition("=")[2]
    text = re.sub(r"\*\*|\.\^", "^", _INDEX.sub("", _MEASURE.sub("", text.strip(" ;"))))
    could_be_thousands = re.search(r"(?<![\d,])[1-9]\d{0,2},\d{3}(?!\d)", text)
    if "." not in text and (mark == "," or not could_be_thousands or re.search(r"(?<!\d)0,\d", text)):
        text = re.sub(r"(?<=\d),(?=\d)", ".", text)
    try:
        if len(str(cell)) > _LONGEST:
            raise ValueError("it is too long")
        with exactly():
            coefficients = _Parser(text.strip("$ ")).whole()
        if not max(map(abs, coefficients)) <= MAX_MAGNITUDE:
            raise ValueError(f"a coefficient is past the limit of {MAX_MAGNITUDE:g}")
    except (ValueError, ArithmeticError) as error:
        why = error if isinstance(error, ValueError) else "a number is out of range"
        raise InputError(
            f"{where}: must be a polynomial such as 480 + 5.1P + 0.005P^2, not {short_repr(cell)}: {why}"
        ) from None
    return coefficients + [Decimal(0)] * (_DEGREE + 1 - len(coefficients))


class _Parser:
    def __init__(self, text: str) -> None:
        self.tokens: list[tuple[str, str]] = [("end", "")]
        for number, name, sign in reversed(_TOKEN.findall(text)):
            self.tokens.append(("number", number) if number else ("name", name) if name else (sign, sign))
        self.variable = ""

    def whole(self) -> Polynomial:
        value = self._sum(0)
        self._expect("end")
        return value

    def _take(self, *kinds: str) -> str | None:
        return self.tokens.pop()[1] if self.tokens[-1][0] in kinds else None

    def _expect(self, kind: str) -> str:
        if (text := self._take(kind)) is None:
            raise ValueError(f"{self.tokens[-1][1]!r} is out of place" if self.tokens[-1][1] else "it ends early")
        return text

    def _sum(self, depth: int) -> Polynomial:
        if depth > MAX_NESTING:
            raise ValueError(f"it nests deeper than the limit of {MAX_NESTING}")
        total, degrees, sign = [Decimal(0)], set(), self._take("+", "-") or "+"
        while sign:
            negative = (sign == "-") != (self._take("-") is not None)
            term = self._product(depth)
            if sum(map(bool, term)) == 1 and len(term) > 1:
                if len(term) in degrees:  # As in 5P2 + 0.01P2, whose superscript was lost.
                    raise ValueError("two terms have the same power; write a square as P^2")
                degrees.add(len(term))
            total = [a - b if negative else a + b for a, b in zip_longest(total, term, fillvalue=Decimal(0))]
            sign = self._take("+", "-") or ""
        return total

    def _product(self, depth: int) -> Polynomial:
        value = self._power(depth)
        while (sign := self._take("*", "/")) or self.tokens[-1][0] in ("name", "("):
            factor = self._power(depth)
            if sign == "/" and (len(factor) > 1 or self.tokens[-1][0] in ("name", "(")):
                raise ValueError("it divides by the output")
            value = [c / factor[0] for c in value] if sign == "/" else _times(value, factor)
        return value

    def _power(self, depth: int) -> Polynomial:
        if self._take("("):
            base = self._sum(depth + 1)
            self._expect(")")
        elif name := self._take("name"):
            if name in ("sin", "abs", "exp"):
                raise ValueError(f"give the term with {name} in columns of its own")
            if name != (self.variable or name) or not re.fullmatch(r"(?:p|pg|g|x|q|h|power|mw)_?[gi]?\d*", name):
                raise ValueError(f"{name} is not the one variable, such as P")
            self.variable, base = name, [Decimal(0), Decimal(1)]
        else:
            base = [Decimal(self._expect("number"))]
        if not self._take("^"):
            return base
        bracket = self._take("(")
        exponent = Decimal((self._take("+", "-") or "") + self._expect("number"))
        if bracket:
            self._expect(")")
        if len(base) == 1:
            return [base[0] ** exponent]
        if exponent not in range(_DEGREE + 1):
            raise ValueError(f"the power {exponent} is not 0, 1, 2 or 3")
        value = [Decimal(1)]
        for _ in range(int(exponent)):
            value = _times(value, base)
        return value


def _times(left: Polynomial, right: Polynomial) -> Polynomial:
    product = [Decimal(0)] * (len(left) + len(right) - 1)
    if len(product) > _DEGREE + 1:
        raise ValueError("it is above the cubic")
    for i, a in enumerate(left):
        for j, b in enumerate(right):
            product[i + j] += a * b
    return product
