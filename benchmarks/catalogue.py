"""Write the tables of optima and of sources from the shipped data: ``python -m benchmarks.catalogue``."""

from benchmarks._tables import publish
from ed_plugins import list_systems, load_system
from ed_plugins._cli.catalogue import checked_word, summary_of
from ed_plugins._system.catalogue import COPIES


def optimum_rows() -> list[list[str]]:
    rows = []
    for system in map(load_system, list_systems()):
        summary = summary_of(system)
        demand = f"{system.hours} hours" if system.is_dynamic else f"{system.demands[0]:,g} MW"
        demand += f", {system.heat_demand:,g} MWth" if system.n_heat else ""
        features = ", ".join(summary["features"]) or "quadratic"
        bounds = ["", ""] if summary["cost"] is None else [f"{summary['cost']:,.4f}", f"{summary['gap']:.1e}"]
        name = "↳ " * bool(summary["variant_of"]) + f"`{system.name}`"
        rows.append([name, features, demand, str(summary["n_units"]), *bounds, checked_word(summary)])
    return rows


def source_rows() -> list[list[str]]:
    systems = (load_system(name) for name in list_systems() if name not in COPIES)
    return [[f"`{system.name}`", system.origin, system.provenance] for system in systems]


if __name__ == "__main__":
    header = ["Name", "Features", "Demand", "Units", "Best cost", "Gap", "Checked"]
    publish("optima", header, optimum_rows(), 3)
    publish("sources", ["Name", "Origin", "Provenance"], source_rows(), 3)
