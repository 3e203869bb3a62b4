"""Bounds and repair on systems with areas, constraints, storage and CHP over a day. Fills docs/results/variants.md."""

import argparse
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks._agreement import stop_on_contradiction
from benchmarks._tables import ROOT, publish
from ed_plugins import Certificate, Constraint, Storage, System, Unit, certify, load_system
from ed_plugins._restore import project, restore, restore_locally
from ed_plugins._system.constraints import infeasibility
from ed_plugins._system.statement import form_of

HEADER = ("System", "Cost", "Gap", "Seconds", "Checked", "SCIP's gap", "SCIP, seconds", "Repaired", "Projected")
POINTS = 1000
SCIP_SECONDS = 10.0
HOURS = np.arange(24)


class Case(NamedTuple):
    """A system, and what `certify` is asked for."""

    name: str
    system: System
    gap: float
    seconds: float


def with_constraints(system: System, count: int, seed: int) -> System:
    """Add limits on weighted sums of five random units, each a little above its value at one random dispatch."""
    rng, form = np.random.default_rng(seed), form_of(system)
    (x,), _ = restore(form, [rng.uniform(*form.box())])
    constraints = []
    for _ in range(count):
        units = rng.choice(system.n_power, 5, replace=False)
        weights = rng.uniform(0.5, 1.5, 5) * rng.choice([-1, 1], 5)
        most = weights @ x[units] + rng.uniform(20, 200)
        constraints.append(Constraint(power=dict(zip(units + 1, weights, strict=True)), max=most))
    return system.replace(constraints=constraints)


def with_battery_and_solar(system: System) -> System:
    """Add free solar power of a tenth of the peak demand, and a battery of a twenty-fifth for four hours."""
    peak = max(system.demands)
    sunshine = np.sin((HOURS - 5) * np.pi / 14).clip(0)
    solar = Unit(pmin=0, pmax=peak / 10, c1=0, hourly_max=sunshine * peak / 10)
    power = peak / 25
    battery = Storage(
        charge_max=power,
        discharge_max=power,
        energy_max=4 * power,
        energy_start=2 * power,
        charge_efficiency=0.95,
        discharge_efficiency=0.95,
    )
    return system.replace(units=[*system.units, solar], storage=[battery])


def over_a_day(system: System, crossing: int) -> System:
    """Let both demands swing between 80% and 100%, and each generator take `crossing` hours to cross its range."""

    def ramps(low: float, high: float) -> dict[str, float]:
        return dict.fromkeys(("ramp_up", "ramp_down"), (high - low) / crossing)

    shares = 0.9 + 0.1 * np.sin(HOURS * np.pi / 12)
    powers = [[power for power, _ in unit.region] for unit in system.chp_units]
    return system.replace(
        demand=shares * system.demand,
        heat_demand=shares * system.heat_demand,
        units=[dict(unit) | ramps(unit.pmin, unit.pmax) for unit in system.units],
        chp_units=[dict(unit) | ramps(min(own), max(own)) for unit, own in zip(system.chp_units, powers, strict=True)],
    )


def cases() -> Iterator[Case]:
    for name in ("ma2-6", "ma4-16", "ma4-40", "microgrid6"):
        source = ROOT / "benchmarks" / "variant_data" / f"{name}.json"
        yield Case(name, load_system(source if source.exists() else name), 1e-7, 10)
    for seed in range(3):
        yield Case(f"vp40, 40 constraints, seed {seed}", with_constraints(load_system("vp40"), 40, seed), 1e-6, 10)
    for name in ("ded5", "ded10"):
        yield Case(f"{name}, battery and solar", with_battery_and_solar(load_system(name)), 1e-4, 60)
    for name in ("chp7-case1", "chp24"):
        for crossing in (3, 5):
            yield Case(f"{name}, 24 hours, ramps of 1/{crossing}", over_a_day(load_system(name), crossing), 1e-4, 60)


def feasible_shares(system: System) -> list[str]:
    """Return how many random points local repair makes feasible, with no fallback, and how many the projection does."""
    form = form_of(system)
    points = np.random.default_rng(0).uniform(*form.box(), (POINTS, form.size))
    repaired = infeasibility(form.arrays, restore_locally(form, points, np.arange(POINTS))) == 0
    return [f"{np.mean(done):.1%}" for done in (repaired, project(form, points)[1])]


def figures(certificate: Certificate) -> list[str]:
    return [f"{certificate.gap:.1e}", f"{certificate.seconds:.2f}"]


def row(case: Case) -> list[str]:
    certify(case.system, gap=1e-2)  # imports and compiles off the clock
    own = certify(case.system, gap=case.gap, time_limit=case.seconds)
    scip = certify(case.system, gap=case.gap, time_limit=SCIP_SECONDS, method="scip")
    stop_on_contradiction(case.name, own, scip)
    checked = "yes" if own.checked else "no"
    return [case.name, f"{own.cost:,.2f}", *figures(own), checked, *figures(scip), *feasible_shares(case.system)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="the start of a row's name; default: all rows")
    names, rows = tuple(parser.parse_args().names), []
    for case in cases():
        if not names or case.name.startswith(names):
            rows.append(row(case))
            print(*rows[-1], sep="  ", flush=True)
    if not names:
        publish("variants", HEADER, rows, 1)


if __name__ == "__main__":
    main()
