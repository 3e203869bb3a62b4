"""Whatever a file holds, a reader returns or raises `InputError`; past the limits it does so without reading on."""

import contextlib
import json
import os
import zipfile

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ed_plugins import InputError, System, export_system, load_system
from ed_plugins._files import read_json, write_atomic
from ed_plugins._io.dispatch import load_dispatch
from ed_plugins._limits import MAX_FILE_BYTES, MAX_HOURS, MAX_NESTING, MAX_ROWS, MAX_UNITS, MAX_WORKBOOK_BYTES

pytestmark = pytest.mark.filterwarnings("ignore::ed_plugins.InputWarning")

NAMES = "unit pmin pmax c0 c1 c2 a b c e f fuel zones low high hour demand power heat P1 P2 P3 H2 B0 B00 Total MW"
NAMES += " bus time date p_nom ramp loss status fuel_cost cost emission_c1"
OTHERS = '0 1 2 3 1,5 1.036 -4 1e999 250.5 - NaN # % " [ ] (MW) [loss] [zones] [system] [demand] format #N/A = Table'
OTHERS += " 08:15 9:00 2021-05-03 1e-4* 2+3P^2 True"
WORDS = st.sampled_from([*NAMES.split(), *OTHERS.split(), "", "", ""])
ROWS = st.lists(st.lists(WORDS, max_size=6), max_size=6)
TABLES = st.builds(lambda rows, separator: "\n".join(map(separator.join, rows)), ROWS, st.sampled_from(",;\t "))
KEYS = st.sampled_from(["format", "demand", "units", "pmin", "pmax", "c1", "loss", "B", "power", "heat", "zones"])
JSON = st.recursive(
    st.none() | st.just(1) | st.integers() | st.floats() | WORDS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=4),
    max_leaves=8,
)


def read_in_every_role(path):
    """Return the systems whose units were read from the file."""
    systems = [load_system("vp3"), load_system("chp4"), load_system("vp3", demand=[700, 800, 900])]
    readers = [
        lambda: load_system(path, demand=100),
        lambda: load_system(path, demand=100, columns="pmin,pmax,c1"),
        lambda: load_system("vp3", demand=path),
        lambda: load_system("vp3", demand=path, loads="add,mean"),
        *(lambda name=name: load_system("vp3", tables={name: path}) for name in ("loss", "zones", "emission")),
        *(lambda system=system: load_dispatch(system, path) for system in systems),
    ]
    found = []
    for reader in readers:
        with contextlib.suppress(InputError):
            found.append(reader())
    return [system for system in found if isinstance(system, System) and system.name == path.stem]


@st.composite
def edited_tables(draw):
    """A valid table of units, in which a few cells are replaced."""
    rows = [["unit", "pmin", "pmax", "c0", "c1", "c2"], ["1", "10", "90", "5", "8", "0.01"]]
    rows.append(["2", "0", "60", "7", "9", "0.02"])
    edits = st.tuples(st.integers(0, 2), st.integers(0, 5), st.integers(0, 99).map(str) | WORDS)
    for row, column, word in draw(st.lists(edits, max_size=3)):
        rows[row][column] = word
    return "\n".join(map(draw(st.sampled_from(",;\t ")).join, rows))


@pytest.mark.slow
def test_any_text(file):
    systems = []

    @settings(max_examples=150)
    @given(st.one_of(edited_tables(), edited_tables(), TABLES, st.binary(max_size=30)))
    def read(content):
        systems.extend(read_in_every_role(file(content)))

    read()
    assert len({system.content_hash for system in systems}) >= 5


@settings(max_examples=60)
@given(JSON)
def test_any_json(file, data):
    read_in_every_role(file(json.dumps(data), "data.json"))


@pytest.mark.slow
@settings(max_examples=100)
@given(st.sampled_from(["chp7-case2", "poz6", "ded5", "mf10"]), st.integers(0), st.integers(0, 40), WORDS)
def test_any_edit_of_an_exported_file(file, tmp_path, name, start, length, word):
    export_system(load_system(name), tmp_path / "clean.csv")
    text = (tmp_path / "clean.csv").read_text()
    start %= len(text)
    with contextlib.suppress(InputError):
        load_system(file(text[:start] + word + text[start + length :]))


@settings(max_examples=30)
@given(st.integers(0), st.binary(max_size=4))
def test_any_damage_to_a_workbook(file, start, junk):
    content = file({"units": [["pmin", "pmax", "c0", "c1", "c2"], [0, 9, 1, 1, 1]]}).read_bytes()
    start %= len(content)
    with contextlib.suppress(InputError):
        load_system(file(content[:start] + junk + content[start + 4 :], "damaged.xlsx"), demand=5)


def test_nesting_is_limited(file):
    assert read_json(file("[" * MAX_NESTING + "]" * MAX_NESTING))
    for depth in (MAX_NESTING + 1, 100_000):
        with pytest.raises(InputError, match="nests deeper"):
            read_json(file("[" * depth + "]" * depth))


def test_the_size_of_a_file_is_limited(file):
    path = file("")
    os.truncate(path, MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="larger than the limit"):
        load_system(path)


def test_the_expansion_of_a_workbook_is_limited(file):
    path = file({"units": [["pmin"]]})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("xl/big.xml", "")
        archive.getinfo("xl/big.xml").file_size = MAX_WORKBOOK_BYTES
    with pytest.raises(InputError, match="expands past the limit"):
        load_system(path)


@pytest.mark.slow
def test_rows_units_and_hours_are_limited(file):
    with pytest.raises(InputError, match="more lines than the limit"):
        load_system(file("1\n" * (MAX_ROWS + 1)))
    with pytest.raises(InputError, match="more units than the limit"):
        load_system(file("pmin,pmax,c1\n" + "0,9,1\n" * (MAX_UNITS + 2000)), demand=5)
    with pytest.raises(InputError, match="limit of 8,784"):
        load_system("vp3", demand=file("800\n" * (MAX_HOURS + 1)))


def test_a_failed_write_leaves_the_old_file(file, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = file("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="No space left"):
        write_atomic(path, "new")
    assert (path.read_text(), list(tmp_path.iterdir())) == ("old", [path])
