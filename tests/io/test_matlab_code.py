"""Code that could change the data is followed or stops the reader. Code that could not is passed over."""

import re

import pytest

from ed_plugins import InputError, InputWarning, load_system

pytestmark = pytest.mark.filterwarnings("ignore::ed_plugins.InputWarning")
CASE = """function mpc = two
mpc.bus = [1 3 60 0 0 0 1 1 0 220 1 1.1 0.9; 2 1 30 0 0 0 1 1 0 220 1 1.1 0.9];
mpc.gen = [1 0 0 99 -99 1 100 1 200 20; 2 0 0 99 -99 1 100 1 150 15];
mpc.gencost = [2 0 0 3 0.01 6 100; 2 0 0 3 0.02 7 90];
"""
SCRIPT = "Pmin = [20 15]; Pmax = [200 150];\nc0 = [100 90]; c1 = [6 7]; c2 = [0.01 0.02];\nPd = 90;\n"
LOSS = "B = [1 0; 0 2] * 1e-5;\n"


@pytest.fixture
def read(file):
    def demand_and_limits(text, picks="", **options):
        system = load_system(f"{file(text, 'script.m')}{picks}", **options)
        return system.demand, [unit.pmax for unit in system.units]

    return demand_and_limits


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("[~, ~, ~, ~, ~, ~, ~, ON, TOP] = idx_gen; mpc.gen(:, TOP) = 70;", (90, [70, 70])),
        ("[BUS ~ ~ ~ ~ ~ ~ ON] = idx_gen; mpc.gen(1, ON) = 0;", (90, [150])),
        ("[~, ~, ~, ~, ~, ~, PD] = idx_bus; mpc.bus(:, PD) = 3 * mpc.bus(:, PD);", (270, [200, 150])),
        ("return\nmpc.bus(1, 3) = 5;", (90, [200, 150])),
        ("copy = mpc; copy.note = 1; results = runopf(mpc);", (90, [200, 150])),
        ("mpc.reserves = f(mpc); mpc.gen(:, 2) = g(1);\nend", (90, [200, 150])),
    ],
)
def test_code_in_a_case_that_is_followed(read, code, expected):
    assert read(CASE + code) == expected


ANY_NAME = [
    "eval('x = 1');",
    "s = evalc('x = 1');",
    "load other.mat",
    "load('other.mat');",
    "run('other.m')",
    "other",
    "other();",
    "feval('eval', code);",
    "if x, load other; end",
    "tweak(1);\nfunction tweak(k)\nassignin('caller', 'x', k);",
]
ONE_NAME = [
    "X = f(1);",
    "[y, X] = deal(1, 2);",
    "for k = 1:2, X = X * 2; end",
    "for k = 1:2 X = X * 2; end",
    "while f(1)\nX = X * 2;\nend",
    "if x X = X * 2; end",
    "if x, X = f(1); end",
    "if x, y = 1; else if z, y = 2; end\nX = X * 2; end",
    "switch x\ncase 1\nX = X * 2;\nend",
    "try, X = X * 2; catch, end",
    "if x, return; end\nX = X * 2;",
    "X .*= 2;",
    "X++;",
    "y = X = 2;",
    "X = [];",
    "y = X * 2; X = y;",
]


@pytest.mark.parametrize("code", ANY_NAME + ONE_NAME)
@pytest.mark.parametrize(
    ("text", "name"), [(CASE, "mpc.gencost"), (SCRIPT, "Pd"), (SCRIPT, "c2"), (SCRIPT + LOSS, "B")]
)
def test_code_that_may_change_the_data_stops_the_reader(read, text, name, code):
    with pytest.raises(InputError, match=r"code is never run|several variables"):
        read(text + code.replace("X", name))


@pytest.mark.parametrize(
    "text",
    [
        CASE + "m = mpc; m.gen(1, 9) = 5; mpc = m;",
        CASE + "mpc.('gen')(1, 9) = 5;",
        CASE + "mpc = loadcase('other');",
        CASE + "mpc = struct('version', 2);",
        CASE + "tweak;\nfunction tweak\nmpc.gen(1, 9) = 5;\nend\nend",
        CASE.replace("mpc = two", "out = two") + "out = mpc; out.gen(1, 9) = 5;",
        CASE.replace("mpc = two", "out = two") + "out = scale_load(2, mpc);",
        "function mpc = main\nmpc = two; mpc.gen(1, 9) = 5;\n" + CASE,
        SCRIPT + LOSS + "B = 0;",
        SCRIPT + "global Pd; tweak\nfunction tweak\nglobal Pd\nPd = Pd * 2;\nend",
        SCRIPT + "function y = f(x)\ny = x;\nendfunction\nPd = f(2);",
        SCRIPT + "if x\n" + LOSS + "end",
        SCRIPT + "if x, return; end\n" + LOSS,
        SCRIPT.replace("Pd = 90;", "if x, Pd = input('?'); else, Pd = 90; end"),
        SCRIPT.replace("Pd = 90;", "k = 1; for i = 1:3, Pd = 90 * k; k = k + 1; end"),
        SCRIPT.replace("Pd = 90;", "while 1, Pd = 90; if x, break; end; Pd = Pd * 2; end"),
        "% pmin pmax c0 c1 c2\ndata = [20 200 100 6 0.01; 15 150 90 7 0.02];\nPd = 90; data = repmat(data, 2, 1);",
    ],
)
def test_indirect_changes_stop_the_reader(read, text):
    with pytest.raises(InputError, match=r"code is never run|several variables"):
        read(text)


@pytest.mark.parametrize(
    "code",
    [
        "clc, close all, figure, hold on, tic, toc\nPd\nlambda = f(1);\nlambda",
        "P = [50 40]; while f(P), for i = 1:2, P(i) = min(g(i), Pmax(i)); end, end",
        "for run = 1:30, best(run) = eval(cost); disp(run); end",
        "[r.Pd, x(Pd), ~] = f(Pmax); plot(Pmax, LineWidth=2);",
        "if Pd > sum(Pmax), disp('too much'); return; end\nPmax = Pmax';",
        "try, f(1); catch fault\nend\nif verbose\nend",
        "report\nfunction report\nPd = f(1); load other\nend",
        "global Pd Pmax\n[x, cost] = ga(@fitness, 2);",
        "c1 = 2; c2 = 2; c2 = c2 * f(1); Pmax = repmat(Pmax, 30, 1);",
    ],
)
def test_other_code_is_passed_over(read, code):
    assert read(SCRIPT + code) == (90, [200, 150])


@pytest.mark.parametrize(
    "text", [SCRIPT + "while 1, Pd = Pd + 1; end", SCRIPT + "other", CASE + "other", SCRIPT + f"if x\n{LOSS}end"]
)
def test_the_picks_that_messages_give_take_the_values_as_written(read, text):
    picks = ""
    for _ in range(7):
        try:
            assert read(text, picks) == (90, [200, 150])
            break
        except InputError as error:
            picks = re.search(r"#[^' ]+", str(error))[0]
    else:
        pytest.fail(f"{picks} does not settle it")
    assert picks


@pytest.mark.parametrize(
    ("text", "message"), [("load more\n" + SCRIPT, "line 1 runs other code"), (SCRIPT + "clear Pd", "line 4 clears Pd")]
)
def test_code_that_leaves_the_values_alone_gets_a_warning(read, text, message):
    with pytest.warns(InputWarning, match=message):
        assert read(text) == (90, [200, 150])


def test_vectors_under_any_names_can_be_picked(read):
    text = SCRIPT.replace("Pmin", "pl").replace("Pmax", "ph")
    assert read(text, "#pl,ph", columns="pl=pmin,ph=pmax") == (90, [200, 150])
    with pytest.raises(InputError, match="line 4 changes ph"):
        read(text + "ph = f(ph);", "#pl,ph", columns="pl=pmin,ph=pmax")


@pytest.mark.parametrize(
    ("code", "message"),
    [
        ("Pd(2) = f(1);", "a part of Pd .* is computed on line 4"),
        ("B = zeros(2); for i = 1:2, B(i, i) = 1e-5; end", "B .* a loop fills it"),
        ("B = xlsread('loss.xls');", "B .* it needs xlsread"),
    ],
)
def test_data_that_code_fills_in_is_not_left_out(read, code, message):
    with pytest.raises(InputError, match=message):
        read(SCRIPT + code)


def test_costs_in_symbols_are_named(read):
    with pytest.raises(InputError, match=r"F \(line 2\) is a formula"):
        read("syms x y\nF = [6*x; 7*y];\nPmin = [20 15]; Pmax = [200 150]; Pd = 90;")


def test_a_title_in_a_text_file_is_not_a_script(file):
    assert load_system(file(f"{SCRIPT}Losses\n{LOSS}", "data.txt")).loss.B[1][1] == 2e-5
