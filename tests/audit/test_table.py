"""A printed table with a column for each method, as a referee has it."""

import warnings

import pytest

from ed_plugins import Dispatch, InputError, InputWarning, audit, audit_table, load_system, stored_certificate

pytestmark = pytest.mark.filterwarnings("error::ed_plugins.InputWarning")
METHODS = {
    "GA": ["300.2669", "400.0000", "149.7331"],
    "PSO": ["300.0000", "400.0000", "150.0000"],
    "Proposed": ["300.2669", "399.0000", "149.7331"],
}
COSTS = ["8234.07", "8200.00", "8216.00"]
VERDICTS = ["confirmed", "misreported", "infeasible"]


def table(header="Unit GA PSO Proposed", label="P{} (MW)", totals=None, separator=" "):
    rows = [[label.format(k), *outputs] for k, outputs in enumerate(zip(*METHODS.values(), strict=True), 1)]
    rows += [["Total power (MW)", "850.0000", "850.0000", "849.0000"], ["Total cost ($/h)", *COSTS]] * (not totals)
    return "\n".join([header, *map(separator.join, rows), *(totals or ())]) + "\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "table.txt").write_text(text, encoding="utf-8")
        return tmp_path / "table.txt"

    return save


def assert_read_rightly(found, names=tuple(METHODS)):
    assert list(found) == list(names)
    assert [one.dispatch for one in found.values()] == [Dispatch(list(map(float, x))) for x in METHODS.values()]
    assert [one.claimed for one in found.values()] == list(map(float, COSTS))
    assert [one.verdict for one in found.values()] == VERDICTS


@pytest.mark.parametrize("separator", [",", ";", "\t", " | ", "   "])
def test_each_method_gets_its_own_verdict(saved, separator):
    path = saved(table(separator.join(["Unit", *METHODS]), separator=separator))
    found = audit_table("vp3", path)
    assert_read_rightly(found)
    assert not found.holds
    assert [one.to_dict() for one in found.values()] == [audit("vp3", path, column=m).to_dict() for m in METHODS]


@pytest.mark.parametrize("label", ["{}", "P{}", "P{} (MW)", "P {} (MW)", "PG{} [MW]", "Unit {} (MW)", "G{} MW"])
def test_labels_of_several_words_are_one_cell(saved, label):
    assert_read_rightly(audit_table("vp3", saved(table(label=label))))


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("GA PSO Proposed", METHODS),
        ("Unit power output (MW) GA PSO Proposed", METHODS),
        ("Table 4: Best solutions of the 3 unit system\nUnit GA PSO Proposed", METHODS),
        ("Unit GA [15] PSO (Gaing, 2003) Proposed", ["GA [15]", "PSO (Gaing, 2003)", "Proposed"]),
        ("GA PSO Proposed method", ["GA", "PSO", "Proposed method"]),
        ("Unit GA PSO Proposed\n[3] [4]", METHODS),
        ("Unit GA PSO Proposed\n(MW) (MW) (MW)", METHODS),
        ("Unit Genetic Particle This\nalgorithm swarm work", ["Genetic algorithm", "Particle swarm", "This work"]),
        ("Unit Run 1 Run 2 Run 3", ["Run 1", "Run 2", "Run 3"]),
        ('Unit GA "Grey wolf" Proposed', ["GA", "Grey wolf", "Proposed"]),
        ("Unit PSO PSO Proposed", ["PSO (column 1)", "PSO (column 2)", "Proposed"]),
    ],
)
def test_a_header_copied_from_a_paper_names_the_methods(saved, header, names):
    assert_read_rightly(audit_table("vp3", saved(table(header))), names)


def test_names_that_cannot_be_told_apart_are_not_guessed(saved):
    with pytest.warns(InputWarning, match="line 1: .* is not 3 names"):
        found = audit_table("vp3", saved(table("Unit Grey wolf Bat Ant lion")))
    assert_read_rightly(found, ["column 1", "column 2", "column 3"])


def test_a_guess_at_the_names_is_shown(saved):
    with pytest.warns(InputWarning, match="line 1: the names are taken to be 'GA', 'PSO', 'Improved ABC'"):
        found = audit_table("vp3", saved(table("Unit GA PSO Improved ABC")))
    assert_read_rightly(found, ["GA", "PSO", "Improved ABC"])


def test_numbered_units_get_the_same_warning_about_names(saved):
    with pytest.warns(InputWarning, match="is not 3 names"):
        audit_table("vp3", saved(table("Unit Grey wolf Bat Ant lion", label="{}")))


@pytest.mark.parametrize("separator", [" ", ","])
@pytest.mark.parametrize("form", ["{}*", "{}**", "{}a", "{}\u2020", "${}"])
def test_a_cost_with_a_mark_is_still_checked(saved, form, separator):
    totals = [separator.join(["Cost", COSTS[0], form.format(COSTS[1]), COSTS[2]])]
    path = saved(table(separator.join(["Unit", *METHODS]), totals=totals, separator=separator))
    assert_read_rightly(audit_table("vp3", path))


@pytest.mark.parametrize(
    "label", ["Fcost", "TC ($/h)", "F ($/h)", "Best ($/h)", "Total generation\ncost ($/h)", "Fuel cost\n($/h)"]
)
def test_the_row_of_costs_goes_by_many_names(saved, label):
    assert_read_rightly(audit_table("vp3", saved(table(totals=[" ".join([label, *COSTS])]))))


def test_a_row_that_is_not_understood_leaves_the_methods_readable_and_their_costs_unread(saved, cli):
    printed = cli("audit", "vp3", saved(table(totals=["J 8234.07 8200.00 8216.00"])))
    assert "'J' names no output" in printed.err
    assert printed.out.count("none read") == 3


@pytest.mark.parametrize("note", ["* Recomputed", "a Taken from [3], with 50 runs", "Bold marks the best"])
def test_a_footnote_is_no_row(saved, note):
    with pytest.warns(InputWarning, match="line 7 is not used"):
        assert_read_rightly(audit_table("vp3", saved(table() + note)))


def test_thousands_may_be_set_off_by_a_space(saved):
    assert_read_rightly(audit_table("vp3", saved(table(totals=["Fuel cost ($/h) 8 234.07 8 200.00 8 216.00"]))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(totals=["Total cost 8234.07 8216.00"]), "line 5: has fewer values than the table has columns"),
        (table(totals=["Total cost 8234.07 8200.00 1 2"]), "line 5: has 4 values, but most rows have 3"),
        ("Unit A B\nFuel P Fuel P\nP1 1 300 1 300\nP2 2 400 2 400\nP3 1 150 1 150", "line 2: each method has"),
        (table("Unit,A,B,C", separator=",").replace("P2", "Q"), "A: .*P2 is missing"),
        (table().replace("399.0000", "-"), "Proposed: line 3: P2 .*must be a number"),
        (table("Unit output (kW) GA PSO Proposed"), "only MW"),
        (table(label="P{} (p.u.)"), "only MW"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, text, message):
    with pytest.raises(InputError, match=message), warnings.catch_warnings(action="ignore"):
        audit_table("vp3", saved(text))


def test_limits_are_no_methods_but_a_column_far_from_the_demand_is(saved):
    text = "Unit,Pmin,Pmax,A,B,C\nP1,100,600,300,300,30\nP2,100,400,400,400,40\nP3,50,200,150,150,15\n"
    with pytest.warns(InputWarning, match="'Pmin' is not used; likewise 'Pmax'"):
        found = audit_table("vp3", saved(text))
    assert {name: one.holds for name, one in found.items()} == {"A": True, "B": True, "C": False}


@pytest.mark.parametrize("gap", ["-", "NA", "NR", "N.R.", "n.a.", "*", "\u2013"])
def test_a_method_with_a_cost_and_no_outputs_is_a_claim(saved, gap):
    text = "Unit A B C\nP1 _ 300 _\nP2 _ 400 _\nP3 _ 150 _\nCost 8234.1 _ 8234.0\n".replace("_", gap)
    assert [one.verdict for one in audit_table("vp3", saved(text)).values()] == [
        "unverified",
        "confirmed",
        "impossible",
    ]


@pytest.mark.parametrize(("name", "output"), [("B", "unknown"), ("B", "3000"), ("Lambda", "300")])
def test_a_failing_method_beside_one_that_holds_is_not_dropped(saved, name, output):
    text = f"Unit,A,{name}\nP1,300.2669,_\nP2,400,_\nP3,149.7331,_\nCost,8234.07,8100\n".replace("_", output)
    assert {name: one.holds for name, one in audit_table("vp3", saved(text)).items()} == {"A": True, name: False}


def test_a_row_of_emissions_is_checked_and_not_taken_for_an_output(saved):
    best = stored_certificate("eed6").dispatch.power
    rows = [f"P{k} {x:.6f} {x:.6f}" for k, x in enumerate(best, 1)]
    emission = audit("eed6", best).emission
    text = "\n".join(["Unit A B", *rows, f"Emission (ton/h) {emission:.4f} {emission / 2:.4f}"])
    with pytest.warns(InputWarning, match="B: the printed emission does not fit") as warned:
        audit_table("eed6", saved(text))
    assert len(warned) == 1


@pytest.mark.parametrize("header", ["", "Unit Output Unit Output\n", "Unit Output (MW) Unit Output (MW)\n"])
@pytest.mark.parametrize("separator", [" ", ","])
@pytest.mark.parametrize("letter", ["P", ""])
def test_blocks_side_by_side_are_one_column(saved, header, separator, letter):
    outputs = [f"{letter}{k}{separator}{x:.4f}" for k, x in enumerate(stored_certificate("vp13").dispatch.power, 1)]
    cells = [*outputs, f"Total cost{separator}24169.92"]
    header = header.replace(" Output", f"{separator}Output").replace(" Unit", f"{separator}Unit")
    side_by_side = audit("vp13", saved(header + "\n".join(map(separator.join, zip(cells[:7], cells[7:], strict=True)))))
    in_one_column = audit("vp13", saved("\n".join(cells)))
    assert (side_by_side.verdict, side_by_side.claimed) == ("confirmed", 24169.92)
    assert side_by_side.dispatch == in_one_column.dispatch


def test_blocks_side_by_side_may_each_have_several_methods(saved):
    text = "Unit A B Unit A B\nP1 300.2669 300 P3 149.7331 150\nP2 400 400 Cost ($/h) 8234.07 8200\n"
    found = audit_table("vp3", saved(text))
    assert {name: one.verdict for name, one in found.items()} == {"A": "confirmed", "B": "misreported"}


def two_versions_of_poz6():
    """The second is the optimum of poz6-b00 with one output off by 0.003 MW, so that no variant confirms it."""
    own, other = (stored_certificate(name).dispatch.power.copy() for name in ("poz6", "poz6-b00"))
    other[0] += 0.003
    rows = [f"P{k} (MW) {a:.4f} {b:.4f}" for k, (a, b) in enumerate(zip(own, other, strict=True), 1)]
    losses = f"Ploss (MW) {own.sum() - 1263:.4f} 12.4500"
    return "\n".join(["Unit Old New", *rows, losses, "Total cost ($/h) 15449.90 15443.08"])


def test_the_command_prints_a_row_for_each_method_and_names_nearer_data(saved, cli):
    path = saved(two_versions_of_poz6())
    printed, as_json = cli("audit", "poz6", path), cli("audit", "poz6", path, "--json")
    assert (printed.status, as_json.status, as_json.json["holds"]) == (1, 1, False)
    old, new = as_json.json["methods"]
    assert (old["method"], old["verdict"], old["nearest_variant"]) == ("Old", "confirmed", None)
    assert (new["verdict"], new["explained_by"], new["nearest_variant"]) == ("infeasible", [], "poz6-b00")
    assert new["nearest_imbalance"] == pytest.approx(0.003, abs=4e-4)
    assert new["loss"] == pytest.approx(sum(new["power"]) - 1263 + new["violations"][0]["amount"])
    (row,) = (line for line in printed.out.splitlines() if line.startswith("New"))
    for cell in ("infeasible", "power_balance 0.5", "poz6-b00", "15,443.0800", f"{new['cost']:,.4f}", "12.4500"):
        assert cell in row
    assert f"{new['loss']:.4f}" in row
    assert f"{new['gap']:.2e}" in row
    assert "on poz6-b00" in cli("audit", "poz6", path, "--column", "New").out


def test_no_variant_is_named_for_a_dispatch_that_none_brings_much_nearer():
    power = stored_certificate("poz6").dispatch.power - [3, 0, 0, 0, 0, 0]
    assert audit("poz6", power).nearest_variant is None


def test_the_status_is_zero_only_if_every_column_holds(saved, cli):
    good = "Unit,A,B\nP1,300.2669,300\nP2,400,400\nP3,149.7331,150\nCost,8234.07,{}\n"
    true_cost = audit("vp3", [300, 400, 150]).cost
    assert cli("audit", "vp3", saved(good.format(f"{true_cost:.2f}"))).status == 0
    assert cli("audit", "vp3", saved(good.format("8100"))).status == 1
    refused = cli("audit", "vp3", saved(good.format("8100")), "--claimed", "8234")
    assert (refused.status, "--column" in refused.err) == (2, True)


def test_a_table_with_heat(saved):
    system, best = load_system("chp4"), stored_certificate("chp4").dispatch
    labels = ["P1 (MW)", "P2 (MW)", "P3 (MW)", "H2 (MWth)", "H3 (MWth)", "H4 (MWth)"]
    rows = [f"{label} {x:.2f} {x + (label[0] == 'H'):.2f}" for label, x in zip(labels, best.x, strict=True)]
    found = audit_table(system, saved("\n".join(["Output A B", *rows])))
    assert found["A"].holds
    assert "heat_balance" in [violation.name for violation in found["B"].violations]


@pytest.mark.parametrize(
    "text",
    [
        "Unit P (MW) Cost ($/h)\n1 300 MW 3087.5 $/h\n2 400 MW 3767.1 $/h\n3 150 MW 1379.4 $/h\nTotal 850 8234\n",
        "No. Generation IC\n1 300 9.1\n2 400 9.1\n3 150 9.1\nElapsed time is 0.5 seconds.\n",
        "Unit,Best ($/h)\n1,300\n2,400\n3,150\n",
    ],
)
def test_the_log_of_a_program_is_not_taken_for_a_copied_table(saved, text):
    with warnings.catch_warnings(action="ignore"):
        assert audit("vp3", saved(text)).dispatch == Dispatch([300, 400, 150])
