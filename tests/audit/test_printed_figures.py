import pytest

from ed_plugins import InputWarning, audit, load_system, price, stored_certificate

pytestmark = pytest.mark.filterwarnings("error::ed_plugins.InputWarning")

ROWS = "P1,300.2669\nP2,400.0000\nP3,149.7331\n"
LOG = "P1 = 300.2669 MW\nP2 = 400.0000 MW\nP3 = 149.7331 MW\n"
DAY = load_system("vp3", demand=[850, 850])


@pytest.fixture
def check(tmp_path):
    def run(text, claimed=None, system="vp3", **options):
        (tmp_path / "dispatch.txt").write_text(text)
        return audit(system, tmp_path / "dispatch.txt", claimed, time_limit=0, **options)

    return run


@pytest.mark.parametrize(
    "layout",
    [
        ROWS + "Total cost,COST\n",
        ROWS + "Total power (MW),850\nLoss,0\nFuel cost ($/h),COST\nMean cost,8300.1\nCPU time (s),0.4\n",
        ROWS + "Total cost,$COST\n",
        ROWS + "Total ($/h),COST\n",
        ROWS + "The total cost is COST $/h\n",
        "# cost: COST\n" + ROWS,
        "Table 3. Best cost COST $/h\n" + ROWS,
        "P1,P2,P3,Total,Cost ($/h)\n300.2669,400,149.7331,850,COST\n",
        "Unit,MW,Cost\n1,300.2669,\n2,400,\n3,149.7331,\nTotal,850,COST\n",
        "unit,power,total_cost\n1,300.2669,COST\n2,400,COST\n3,149.7331,COST\n",
        "300.2669 400 149.7331\nCost: COST\n",
        "Dispatch: 300.2669 400 149.7331\nTotal cost: COST\n",
        "Iteration 1: best cost = 9000.5\n" + LOG + "Loss = 0 MW\nTotal cost = COST $/h\n",
        LOG + "Total generation: 850, optimal cost -> COST\n",
        "P1 = 300.2669, P2 = 400, P3 = 149.7331, cost = COST\n",
        "P1 =\n\n  300.2669\n\nP2 =\n\n  400\n\nP3 =\n\n  149.7331\n\ncost =\n\n  COST\n",
        "Best cost: COST\nBest solution found: [300.2669 400. 149.7331]\n",
        '{"cost": COST, "power": [300.2669, 400, 149.7331]}',
    ],
)
def test_a_printed_cost_is_a_claim(check, layout):
    true, false = check(layout.replace("COST", "8234.07")), check(layout.replace("COST", "8234.05"))
    assert (true.verdict, true.claimed) == ("confirmed", 8234.07)
    assert (false.verdict, false.claimed) == ("misreported", 8234.05)


@pytest.mark.filterwarnings("ignore:.*as the dispatch")
def test_a_script_states_a_cost_but_not_by_a_starting_value(check):
    script = "P = [300.2669 400 149.7331];\ncost = %s;\n"
    assert check(script % "8234.05").verdict == "misreported"
    assert check(script % "0").claimed is None


def test_a_printed_cost_is_held_to_its_digits(check):
    verdicts = [check(f"{ROWS}Cost,{cost}\n").verdict for cost in ("8234", "8234.1", "8234.00", "8234.10")]
    assert verdicts == ["confirmed", "confirmed", "misreported", "misreported"]
    assert check(f"{ROWS}Cost,8234.00\n", cost_tolerance=0.1).verdict == "confirmed"
    assert check(ROWS.replace(",", ";").replace(".", ",") + "Cost;8.234,07\n").claimed == 8234.07


def test_both_the_printed_and_the_passed_cost_must_hold(check):
    assert check(f"{ROWS}Cost,8234.07\n", "8234.1").verdict == "confirmed"
    assert check(f"{ROWS}Cost,8234.07\n", "8230").verdict == "misreported"
    found = check(f"{ROWS}Cost,8230\n", "8234.07")
    assert (found.verdict, found.claimed) == ("misreported", 8234.07)
    assert [(one["value"], one["place"], one["holds"]) for one in found.to_dict()["printed"]] == [
        (8230, "line 4", False)
    ]


def test_each_method_of_a_table_has_its_own_cost(check):
    down = "Unit,A,B,C\nP1,300.2669,300.2669,300\nP2,400,400,400\nP3,149.7331,149.7331,150\nCost,8234.07,8200,NA\n"
    across = "\n".join(map(",".join, zip(*(line.split(",") for line in down.splitlines()), strict=True)))
    for table in (down, across.replace("Unit", "Method")):
        found = [check(table, column=method) for method in "ABC"]
        assert [(one.verdict, one.claimed) for one in found] == [
            ("confirmed", 8234.07),
            ("misreported", 8200),
            ("confirmed", None),
        ]


@pytest.mark.parametrize(
    "layout",
    [
        "Hour,P1,P2,P3,Cost\n1,300.2669,400,149.7331,8234.07\n2,300.2669,400,149.7331,COST\n",
        "Unit,Hour 1,Hour 2\nP1,300.2669,300.2669\nP2,400,400\nP3,149.7331,149.7331\nCost,8234.07,COST\n",
        f"Hour 1\n{LOG}Cost = 8234.07\nHour 2\n{LOG}Cost = COST\n",
        "".join(f"Hour {t}: P1 = 300.2669, P2 = 400, P3 = 149.7331, cost = COST\n" for t in (1, 2)),
    ],
)
def test_the_costs_of_the_hours_add_up_to_a_claim(check, layout):
    found = check(layout.replace("COST", "8234.07"), system=DAY)
    assert (found.verdict, found.claimed) == ("confirmed", 16468.14)
    assert check(layout.replace("COST", "8234.01"), system=DAY).verdict == "misreported"


def test_the_total_under_a_schedule_is_a_claim(check):
    table = "Hour,P1,P2,P3\n1,300.2669,400,149.7331\n2,300.2669,400,149.7331\nTotal cost,,,"
    assert [check(table + cost, system=DAY).verdict for cost in ("16468.14", "16468.0")] == ["confirmed", "misreported"]


def test_the_cost_in_a_certificate_is_a_claim():
    content = stored_certificate("poz6").to_dict()
    assert audit("poz6", content).claimed == pytest.approx(price(load_system("poz6"), content), rel=1e-12)
    assert audit("poz6", content).verdict == "confirmed"
    assert audit("poz6", content | {"cost": content["cost"] - 1e-3}).verdict == "misreported"


@pytest.mark.parametrize("row", ["Cost (x10^3 $),8.234", "Cost of our method,8000", "Cost,about 8000"])
def test_a_cost_that_is_not_understood_gets_a_warning(check, row):
    with pytest.warns(InputWarning, match="is not checked"):
        assert check(f"{ROWS}{row}\nTotal,850\n").claimed is None


def test_an_objective_may_hold_penalties_and_gets_a_warning(check):
    with pytest.warns(InputWarning, match="'best fitness' is not checked"):
        assert check(LOG + "Best fitness = 8000.5\n").claimed is None


@pytest.mark.parametrize(("row", "quantity"), [("Total power,851.0", "power"), ("Power loss (MW),1.25", "loss")])
def test_another_total_that_does_not_fit_gets_a_warning(check, row, quantity):
    with pytest.warns(InputWarning, match=f"the printed {quantity} does not fit"):
        assert check(f"{ROWS}{row}\n").verdict == "confirmed"


def test_the_true_losses_fit(check):
    power = stored_certificate("poz6").dispatch.power
    rows = "".join(f"P{k},{p:.4f}\n" for k, p in enumerate(power, 1))
    (figure,) = check(f"{rows}Loss,{power.sum() - 1263:.4f}\n", system="poz6").printed
    assert figure.holds and figure.computed == pytest.approx(power.sum() - 1263, abs=1e-4)
