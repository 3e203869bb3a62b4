"""A printed table with a column for each method, as a referee has it."""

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


@pytest.mark.parametrize("label", ["P{}", "P{} (MW)", "P {} (MW)", "PG{} [MW]", "Unit {} (MW)", "G{} MW"])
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
        ("Unit GA method PSO method Proposed ABC", ["GA method", "PSO method", "Proposed ABC"]),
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


def test_thousands_may_be_set_off_by_a_space(saved):
    assert_read_rightly(audit_table("vp3", saved(table(totals=["Fuel cost ($/h) 8 234.07 8 200.00 8 216.00"]))))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (table(totals=["Total cost 8234.07 8216.00"]), "line 5: has fewer values than the table has columns"),
        (table().replace("399.0000", "-"), "Proposed: line 3: P2 .*must be a number"),
        (table("Unit output (kW) GA PSO Proposed"), "only MW"),
        (table(label="P{} (p.u.)"), "only MW"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, text, message):
    with pytest.raises(InputError, match=message):
        audit_table("vp3", saved(text))


def test_limits_are_no_methods_but_a_column_far_from_the_demand_is(saved):
    text = "Unit,Pmin,Pmax,A,B,C\nP1,100,600,300,300,30\nP2,100,400,400,400,40\nP3,50,200,150,150,15\n"
    with pytest.warns(InputWarning, match="'Pmin' is not used; likewise 'Pmax'"):
        found = audit_table("vp3", saved(text))
    assert {name: one.holds for name, one in found.items()} == {"A": True, "B": True, "C": False}


def test_a_method_with_a_cost_and_no_outputs_is_a_claim(saved):
    found = audit_table("vp3", saved("Unit A B C\nP1 300 NA -\nP2 400 NA -\nP3 150 NA -\nCost - 8234.1 8234.0\n"))
    assert [one.verdict for one in found.values()] == ["confirmed", "unverified", "impossible"]


@pytest.mark.parametrize("header", ["", "Unit Output Unit Output\n", "Unit Output (MW) Unit Output (MW)\n"])
@pytest.mark.parametrize("separator", [" ", ","])
def test_blocks_side_by_side_are_one_column(saved, header, separator):
    outputs = [f"P{k}{separator}{x:.4f}" for k, x in enumerate(stored_certificate("vp13").dispatch.power, 1)]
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
