"""Scripts, .mat files and MATPOWER cases."""

import contextlib
import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.io import savemat
from scipy.sparse import eye

from ed_plugins import InputError, InputWarning, System, load_system
from ed_plugins._io.dispatch import load_dispatch
from ed_plugins._io.formats.matlab import matfile
from ed_plugins._io.formats.matlab.script import read_script
from ed_plugins._io.meaning.polynomial import parse_polynomial

pytestmark = pytest.mark.filterwarnings("ignore::ed_plugins.InputWarning")
COLUMNS = {"pmin": [180, 140], "pmax": [430, 360], "c0": [480, 390], "c1": [5.1, 5.6], "c2": [0.005, 0.006]}
UNITS = load_system(COLUMNS, demand=500).units
ROWS = "[180 430 480 5.1 0.005\n140 360 390 5.6 0.006]"
VECTORS = "".join(f"{name} = {values};\n" for name, values in COLUMNS.items())
CASE = (Path(__file__).parent.parent / "data" / "layouts" / "matpower.m").read_text()


@pytest.fixture
def script(file):
    return lambda text: file(text, "script.m")


def mat_bytes(variables, **options):
    buffer = io.BytesIO()
    savemat(buffer, variables, **options)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("x = [1 -2, 3 - 1, 4-1 +5]", [[1, -2, 2, 3, 5]]),
        ("x = [1 2 ... a comment ]\n 3; % 7 8 9\n 4 5 6;;]'", [[1, 4], [2, 5], [3, 6]]),
        ("x = 1.202 * [100; 1d1]", [[120.2], [12.02]]),
        ("x = [3 7].*10^-5 / 2", [[1.5e-5, 3.5e-5]]),
        ("x = -2^2 + 2.*[1 2]", [[-2, 0]]),
        ("disp('it''s 100% [sure'), y = [1 2]'; x = [y y; 5 (6)] % x = 0", [[1, 1], [2, 2], [5, 6]]),
        ("x = 1;\n%{\nx = 2;\n%{\n%}\nx = 3;\n%}", [[1]]),
        ("d = [1 2 3; 4 5 6]; x = d(end, 2:end);", [[5, 6]]),
        ("x = [1 2]; x = x / 4; x(4) = 9;", [[0.25, 0.5, 0, 9]]),
        ("n = 2; x = zeros(n); x(1, :) = [1 2]; x(2, 2) = 5;", [[1, 2], [0, 5]]),
        ("x = diag([3 4]) + eye(2) + repmat(ones(1, 2), 2, 1)", [[5, 1], [1, 6]]),
        ("x = [0:0.1:0.3, sum([1 2]), length([1 2 3]), sqrt(4)]", [[0, 0.1, 0.2, 0.3, 3, 3, 2]]),
        ("if a, y = f(1; end\nx = 4;", [[4]]),
    ],
)
def test_values(text, rows):
    (variable,) = (v for v in read_script(text, "test").variables if v.name == "x")
    assert variable.values.astype(float).tolist() == rows


@pytest.mark.parametrize(
    "text",
    [
        VECTORS + "c1 = 2; c2 = 2; lb = zeros(1, 2); ub = ones(1, 2); for i = 1:9, P(i) = rand; end",
        VECTORS.replace("c0", "model.plants.c0").replace("pm", "model.plants.Pm"),
        "s = struct(" + ", ".join(f"'{name}', {values}" for name, values in COLUMNS.items()) + ");",
        "".join(f"gen({k + 1}).{name} = {values[k]};\n" for k in (0, 1) for name, values in COLUMNS.items()),
        "".join(f"G{k + 1}.{name} = {values[k]};\n" for k in (0, 1) for name, values in COLUMNS.items()),
        f"d = {ROWS};\n" + "".join(f"{name} = d(:, {k})';\n" for k, name in enumerate(COLUMNS, 1)),
        f"function d = get()\n% d = [Pmin Pmax c0 c1 c2];\nd = {ROWS};\nlines = [1 2 0.1; 2 3 0.2];",
        f"% pmin pmax c0 c1 c2\n{ROWS}",
        f"d = {ROWS};\n% pmin, pmax, c0, c1, c2",
        "% name pmin pmax c0 c1 c2\nd = {'a', 180, 430, 480, 5.1, 0.005; 'b', 140, 360, 390, 5.6, 0.006};",
        "% c0 c1 c2\ncost = [480 5.1 0.005; 390 5.6 0.006];\nmwlimits = [180 430; 140 360];",
    ],
)
def test_layouts_of_units(script, text):
    system = load_system(script(f"clear; clc\n{text}\nPd = 500;"))
    assert (system.units, system.demand) == (UNITS, 500)


def test_plain_names_are_used_and_reported(script):
    text = (
        VECTORS
        + "B = 1e-4 * [0.3 0.1; 0.1 0.4]; B0 = [1 2] * 1e-3; B00 = 0.5; Pd = 500;"
        + "PZ{1} = {[200 220], [300 310]}; PZ{2} = {};"
    )
    with pytest.warns(InputWarning, match="as the units; B, B0, B00 as the losses; Pd as the demand"):
        system = load_system(script(text))
    assert (system.loss.B[0], system.loss.B0, system.loss.B00) == ((3e-5, 1e-5), (0.001, 0.002), 0.5)
    assert [unit.zones for unit in system.units] == [((200, 220), (300, 310)), ()]
    assert load_system(f"{script(text)}#-B").loss is None


def test_other_names_are_listed_for_the_user_to_pick(script):
    path = script(f"old = {ROWS} * 2;\nnew = {ROWS};\nB1 = [3 0; 0 4] * 1e-5; B2 = [1 2] * 1e-3; need = 500;")
    with pytest.raises(InputError, match=r"old \(2x5\), new \(2x5\). Pick one as in .*script.m#NAME"):
        load_system(path)
    with pytest.raises(InputError, match=r"B1 \(2x2\), B2 \(1x2\) may be loss coefficients"):
        load_system(f"{path}#new")
    system = load_system(f"{path}#new", columns=list(COLUMNS), demand=f"{path}#need", tables={"loss": f"{path}#B1,B2"})
    assert (system.name, system.units, system.demand, system.loss.B0) == ("script", UNITS, 500, (0.001, 0.002))


def test_a_pick_by_line_takes_its_branch(script):
    path = script(f"switch n\ncase 1\ndata = {ROWS};\nPd = 500;\ncase 2\ndata = {ROWS} * 2;\nPd = 900;\nend")
    with pytest.raises(InputError, match=r"data@3 \(2x5\), data@7 \(2x5\)"):
        load_system(path)
    assert load_system(f"{path}#data@3", columns=list(COLUMNS)) == System(name="script", demand=500, units=UNITS)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Pd = 500; Pd = 600;", "several variables could be the demand"),
        ("Pd = [200 0 300];", "give --loads add"),
        ("Pd = input('demand');", "give --demand"),
        ("Pd = 500; pmax = min(pmax, cap);", r"line 6 changes pmax \(line 2\) by code.*#pmax@2"),
        ("Pd = 500; c0(2) = price(2);", "unit 2: c0: must be a number, not 'computed on line 6'"),
        ("Pd = 500; B = [1 2; 3 4] / base;", "B .line 6. cannot be read: it needs base"),
        ("Pd = 500; B = [1 2; 3];", "its row 2 has 1 values, and its first has 2"),
        ("Pd = 500; B = eye(3);", r"B \(3x3\) does not fit the losses of 2 units"),
        ("Pd = 500; B = eye(2); B00 = 5 * base;", "B00 .line 6. cannot be read"),
        ("Pd = 500; x = [1 2", r"line 6: the bracket \[ is never closed"),
        ("x = " + "(" * 40, "nest deeper than the limit"),
        ("if a\n" * 40, "nests deeper than the limit"),
    ],
)
def test_what_cannot_be_known_stops_the_reader(script, text, message):
    with pytest.raises(InputError, match=message):
        load_system(script(VECTORS + text))


def test_a_script_cannot_ask_for_much_memory():
    doubling = "x = [1 2];" + "x = [x x];" * 60 + "t = {'ab'};" + "t = t + t;" * 60
    space = read_script(doubling + "y = zeros(99999); z = 1:1e9; w(99999, 99999) = 1;", "test")
    assert sum(variable.values.size for variable in space.variables) < 1_100_000
    assert space.unread.keys() == {"y", "z", "w"}


@pytest.mark.parametrize("options", [{}, {"do_compression": True}, {"format": "4"}])
def test_mat_files(file, options):
    variables = {name: np.float32(values) for name, values in COLUMNS.items()} | {"Pd": 500, "note": "text"}
    assert load_system(file(mat_bytes(variables, **options), "data.mat")) == System(
        name="data", demand=500, units=UNITS
    )


def test_a_mat_file_names_what_it_cannot_read(file):
    with pytest.raises(InputError, match="B cannot be read: it is not a real matrix"):
        load_system(file(mat_bytes(COLUMNS | {"B": eye(2).tocsc()}), "data.mat"), demand=500)
    with pytest.raises(InputError, match="save -v7"):
        load_system(file(b"MATLAB 7.3 MAT-file".ljust(200, b"\0"), "data.mat"))


def test_the_limits_hold_for_a_compressed_mat_file(file, monkeypatch):
    with pytest.raises(InputError, match="more cells than the limit"):
        load_system(file(mat_bytes({"x": np.zeros((3000, 2000), np.int8)}, do_compression=True), "data.mat"))
    monkeypatch.setattr(matfile, "MAX_WORKBOOK_BYTES", 1 << 20)
    packed = zlib.compress(bytes(2 << 20))
    with pytest.raises(InputError, match="expands past the limit of 1 MiB"):
        load_system(file(mat_bytes({}) + struct.pack("=II", 15, len(packed)) + packed, "data.mat"))


def test_a_matpower_case_as_a_script_and_as_a_mat_file(script, file):
    text = CASE.replace("1\t360\t140", "0\t360\t140").replace("3\t2\t250", "3\t2\t250.1")
    with pytest.warns(InputWarning, match=r"2 of its 3 generators.*the network is left out") as caught:
        system = load_system(script(text))
    assert (len(caught), system.demand, [unit.c0 for unit in system.units]) == (1, 800.1, [480, 230])
    fields = {v.short_name: v.values.astype(float) for v in read_script(text, "case").variables}
    saved = file(mat_bytes({"mpc": fields | {"version": "2"}}, do_compression=True), "script.mat")
    assert load_system(saved) == system


def test_a_case_converts_its_own_loads(script):
    code = "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD] = idx_bus;\nmpc.bus(:, QD) = mpc.bus(:, PD) * tan(0.3);\n"
    assert load_system(script(CASE + code + "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;")).demand == 0.8
    with pytest.raises(InputError, match=r"changes mpc.gen .* by code"):
        load_system(script(CASE + "mpc = scale_load(2, mpc);"))


def test_piecewise_linear_costs_go_on_to_the_limits(script):
    costs = "mpc.gencost = [1 0 0 3 200 1000 300 1600 400 2400; 1 0 0 3 0 0 100 500 500 2900; 2 0 0 2 7 9 0 0 0 0];"
    first, second, third = load_system(script(CASE[: CASE.index("mpc.gencost")] + costs)).units
    assert [(f.pmin, f.pmax, f.c0, f.c1) for f in first.fuels] == [(180, 300, -200, 6), (300, 430, -800, 8)]
    assert [(unit.fuels, unit.c0, unit.c1) for unit in (second, third)] == [((), -100, 6), ((), 9, 7)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CASE[: CASE.index("mpc.gencost")], "has no costs"),
        (CASE.replace("\t3\t0.006", "\t9\t0.006"), "gencost, row 2: COST: has no value"),
        (CASE.replace("\t430\t", "\tInf\t"), "gen, row 1: PMAX: must be a number"),
        (CASE.replace("\t2\t0\t0\t3\t0.008\t5.9\t230;\n", ""), "gencost has 2 rows, but gen has 3"),
    ],
)
def test_a_faulty_case_is_named(script, text, message):
    with pytest.raises(InputError, match=message):
        load_system(script(text))


WORDS = (
    "= = = [ [ ] ] ( ) { } ; ; , : ' .' * .* / ^ + - . ... % %{ %} 0 1 2 3 1e999 0.5 NaN Inf 'a' \" end if else for "
    "function Pd B B0 Pmin Pmax c1 a data PZ zeros diag size sum repmat struct mpc.gen mpc.bus [1,2] [1,2;3,4]"
)
CODE = st.lists(st.sampled_from([*WORDS.split(), " ", "\n", "\n"]), max_size=14).map("".join)
SCRIPTS = [VECTORS + "Pd = 500; B = [1 0; 0 1] * 1e-5; B0 = [0 0];", f"% pmin pmax c0 c1 c2\ndata = {ROWS};", CASE, ""]


def read_in_every_role(path):
    for read in (
        lambda: load_system(path),
        lambda: load_system(f"{path}#data", demand=500),
        lambda: load_system("vp3", demand=path),
        lambda: load_system("vp3", tables={"loss": path}),
        lambda: load_dispatch(load_system("vp3"), path),
    ):
        with contextlib.suppress(InputError):
            read()


@pytest.mark.slow
@settings(max_examples=120)
@given(st.sampled_from(SCRIPTS), st.integers(0, 999), st.integers(0, 6), CODE, CODE)
def test_any_script_gives_a_system_or_our_error(script, text, start, length, edit, tail):
    start %= len(text) + 1
    read_in_every_role(script(f"{text[:start]}{edit}{text[start + length :]}\nx = {tail}"))


@settings(max_examples=120)
@given(st.integers(116, 9999), st.binary(min_size=1, max_size=4))
def test_any_damage_to_a_mat_file(file, start, junk):
    content = mat_bytes({"s": COLUMNS | {"note": "text"}, "Pd": 500, "cells": np.array([1, "a"], dtype=object)})
    start %= len(content)
    read_in_every_role(file(content[:start] + junk + content[start + len(junk) :], "data.mat"))


@settings(max_examples=200)
@given(
    st.lists(
        st.sampled_from(
            [
                *[
                    "P",
                    "P",
                    "x",
                    "0",
                    "2",
                    "9e999",
                    ".5",
                    "1,5",
                    "+",
                    "-",
                    "*",
                    "/",
                    "^",
                    "(",
                    ")",
                    "=",
                    "**",
                    "²",
                    "sin",
                ],
                " ",
            ]
        ),
        max_size=10,
    )
)
def test_any_formula_gives_coefficients_or_our_error(words):
    with contextlib.suppress(InputError):
        assert len(parse_polynomial("".join(words), None, "test")) == 4
