"""The one rule for comparing a computed edge with a given one.

Data are decimals, which doubles only approximate: 100.1 + 20.1 comes out below 120.2. So a computed output, such as
the end of a ramp or what a demand leaves to one unit, that is within `slack` of a limit, a zone edge or a change of
fuel *is* that edge. Code that finds dispatches moves such an output onto the edge, and code that proves bounds
loosens every computed constraint by the slack.
"""

from collections.abc import Iterable

Interval = tuple[float, float]

TOLERANCE = 1e-6
"""A dispatch is feasible when no constraint is violated by more than this, in MW or MWth."""
SLACK = 1e-9
"""MW: far above the rounding of ordinary data, and far below the feasibility tolerance."""


def slack(size: float) -> float:
    """Return how far rounding may have moved a sum of numbers whose sizes add up to `size`."""
    return SLACK + 1e-14 * size


def edges_at(output: float, edges: Iterable[float]) -> list[float]:
    """Return the given edges that a computed output stands for; the output itself if there are none."""
    return [edge for edge in edges if abs(edge - output) <= slack(abs(edge))] or [output]


def within_reach(start: float, fall: float, rise: float, edges: Iterable[float]) -> Interval:
    """Return the outputs from `fall` below `start` to `rise` above it. Each end reaches an edge that it stands for."""
    edges = list(edges)
    return min(edges_at(start - fall, edges)), max(edges_at(start + rise, edges))


def outside_zones(zones: Iterable[Interval], start: float, end: float) -> tuple[Interval, ...]:
    """Return the closed intervals from `start` to `end` that some open zones leave; one may be a point."""
    found = []
    for zone_low, zone_high in sorted(zones):
        if start <= min(zone_low, end):
            found.append((start, min(zone_low, end)))
        start = max(start, zone_high)
    if start <= end:
        found.append((start, end))
    return tuple(found)
