"""Exact geometry of the polygon that bounds a CHP unit."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from itertools import combinations, product

Point = tuple[float, float]


def turn(a: Point, b: Point, c: Point) -> int:
    """Return 1 if a-b-c turns left, -1 if it turns right and 0 if it is straight, without rounding."""
    ax, ay, bx, by, cx, cy = map(Fraction, (*a, *b, *c))
    area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
    return (area > 0) - (area < 0)


def _boxes_meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    return all(min(a[k], b[k]) <= max(c[k], d[k]) and min(c[k], d[k]) <= max(a[k], b[k]) for k in (0, 1))


def _edges_meet(a: Point, b: Point, c: Point, d: Point) -> bool:
    return _boxes_meet(a, b, c, d) and turn(a, b, c) * turn(a, b, d) <= 0 and turn(c, d, a) * turn(c, d, b) <= 0


def check_simple(corners: Sequence[Point]) -> None:
    """Raise `ValueError` unless the corners, in order, enclose an area without touching themselves."""
    count = len(corners)
    if count < 3 or all(turn(corners[0], corners[1], corner) == 0 for corner in corners[2:]):
        raise ValueError("needs at least three corners that are not on one line")
    edges = [(corners[k], corners[(k + 1) % count]) for k in range(count)]
    for i, j in combinations(range(count), 2):
        if j - i not in (1, count - 1) and _edges_meet(*edges[i], *edges[j]):
            raise ValueError(
                f"the polygon crosses itself: the edges from corners {i + 1} and {j + 1} meet; "
                "list the corners in order around the boundary"
            )


def _is_convex(corners: Sequence[Point]) -> bool:
    return all(turn(corners[k - 2], corners[k - 1], corners[k]) >= 0 for k in range(len(corners)))


def _triangles(ring: list[Point]) -> list[list[Point]]:
    """Cut a counter-clockwise polygon into triangles by clipping ears."""
    triangles = []
    while len(ring) >= 3:
        for k in range(len(ring)):
            a, b, c = ring[k - 2], ring[k - 1], ring[k]
            others = (p for p in ring if p not in (a, b, c))
            if turn(a, b, c) == 0:
                break
            if turn(a, b, c) > 0 and not any(min(turn(a, b, p), turn(b, c, p), turn(c, a, p)) >= 0 for p in others):
                triangles.append([a, b, c])
                break
        del ring[k - 1]
    return triangles


def _joined(first: list[Point], second: list[Point]) -> list[Point] | None:
    """Return the union of two polygons if they share an edge and it is convex."""
    for i, j in product(range(len(first)), range(len(second))):
        if first[i - 1] == second[j] and first[i] == second[j - 1]:
            union = (first[i:] + first[:i])[:-1] + (second[j:] + second[:j])[:-1]
            return union if _is_convex(union) else None
    return None


@lru_cache(maxsize=1024)
def convex_parts(corners: tuple[Point, ...]) -> tuple[tuple[Point, ...], ...]:
    """Cut a simple polygon into few convex ones, each counter-clockwise (Hertel and Mehlhorn 1983)."""
    lowest = corners.index(min(corners))
    ring = list(corners)
    if turn(ring[lowest - 1], ring[lowest], ring[(lowest + 1) % len(ring)]) < 0:
        ring.reverse()
    if _is_convex(ring):
        return (tuple(ring),)
    parts: list[list[Point]] = []
    for part in _triangles(ring):
        for other in list(parts):
            if union := _joined(part, other):
                parts.remove(other)
                part = union
        parts.append(part)
    return tuple(map(tuple, parts))
