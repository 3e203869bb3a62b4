"""Audit a table of dispatches as a paper would print it. The three columns are made up for this example."""

from pathlib import Path

from ed_plugins import audit, audit_table

table = Path("table.csv")
table.write_text("""\
Unit,Method A,Method B,Method C
P1,300.2669,300.2669,299.4662
P2,400.0000,400.0000,399.1993
P3,149.7331,149.7331,149.7331
Total cost,8234.07,8230.11,8197.58
""")

for method, found in audit_table("vp3", table).items():
    print(f"{method}: {found.verdict}; claimed {found.claimed}, priced at {found.cost:.2f}")
    for violation in found.violations:
        print(f"  {violation.name} is broken by {violation.amount:.4f} MW")
    if found.repaired_cost is not None:
        print(f"  moving {found.repair_distance:.4f} MW makes it feasible, at {found.repaired_cost:.2f}")

print(f"A cost of 121,000 on vp40, with no dispatch: {audit('vp40', claimed='121000').verdict}")
print(f"A cost of 32,692.40 on poz15 fits {audit('poz15', claimed='32692.40').explained_by[0]}")
print(f"602.00 $/h with 0.2000 t/h on eed6: {audit('eed6', claimed='602.00', claimed_emission='0.2000').pair}")
