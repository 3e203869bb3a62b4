"""Add a wind farm and a battery to a classic day, prove a bound, and see how near two algorithms come to it."""

from ed_plugins import Storage, Unit, certify, compare, load_system
from ed_plugins.plots import plot_schedule

classic = load_system("ded5")
wind = Unit.wind(pmax=75, shape=2, scale=9, cut_in=3, rated_speed=16, cut_out=25, direct=1.6, reserve=3, penalty=1.5)
battery = Storage(
    charge_max=30, discharge_max=30, energy_max=120, energy_start=60, charge_efficiency=0.95, discharge_efficiency=0.95
)
system = classic.replace(name="ded5-wind-battery", units=[*classic.units, wind], storage=[battery])

certificate = certify(system, gap=5e-3, time_limit=20)
print(f"Best {certificate.cost:,.2f}, bound {certificate.lower_bound:,.2f}, checked: {certificate.checked}")
plot_schedule(system, certificate.dispatch).figure.savefig("schedule.png")

# Small, to finish in seconds. The gaps are measured from the certificate's bound.
algorithms = ["inpso", "de"]
study = compare(system, algorithms, runs=3, evals=3_000, certificates=[certificate], jobs=1)
for algorithm in algorithms:
    gaps = [certificate.gap_of(run.cost) for run in study.select(system.name, algorithm)]
    print(f"{algorithm}: gaps of", ", ".join(f"{gap:.1%}" for gap in gaps))
study.report().save("wind-and-battery.html")
