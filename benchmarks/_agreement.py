"""The check that two methods which bound one system must pass."""

from itertools import permutations

from ed_plugins import Certificate


def stop_on_contradiction(name: str, *found: Certificate) -> None:
    """Stop if a bound is above a cost that another method found. The bound of an infeasible system is above all."""
    for one, other in permutations(found, 2):
        if one.lower_bound > other.cost + 1e-8 * max(abs(other.cost), 1.0):
            raise SystemExit(f"{name}: the methods contradict each other: {one}, {other}")
