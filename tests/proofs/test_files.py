"""Proof files, `verify` and its command, and the checker on its own."""

import json
import lzma
import shutil
import subprocess
import sys

import numpy as np
import pytest

from ed_plugins import Certificate, Dispatch, InputError, System, Unit, verify
from ed_plugins.baselines import Status
from ed_plugins.baselines._evidence import Evidence, Tree
from ed_plugins.baselines._proofs import checker
from ed_plugins.baselines._proofs.write import proof_of, save_proof, with_checked_bound, write_proof
from tests.proofs.advice import plain_proof
from tests.support import DATA

SYSTEM = System(
    name="pair", demand=100, units=[Unit(pmin=0, pmax=100, c1=10, zones=[(40, 80)]), Unit(pmin=30, pmax=100, c1=20)]
)
"""The zone keeps the cheap unit at 40 MW, for 1,600 $. Without a cut the bound is 1,300 $."""
CERTIFICATE = Certificate(
    status=Status.OPTIMAL,
    lower_bound=1599.9999,
    cost=1600.0,
    dispatch=Dispatch([40, 60]),
    system_name=SYSTEM.name,
    system_hash=SYSTEM.content_hash,
    method="branch",
    seconds=0.0,
)
TREE = Tree(
    child=np.array([1, -1, -1]),
    output=np.array([0, -1, -1]),
    cut=np.array([70.0, 0, 0]),
    prices=np.array([[0.0], [20], [-1]]),
    tangent=np.zeros((3, 0)),
    empty=np.array([False, False, True]),
)
EVIDENCE = Evidence(
    bound=CERTIFICATE.lower_bound,
    trees=[TREE],
    order=np.arange(2),
    under=np.zeros(0),
    over=np.zeros(0),
    shared_prices=np.zeros((1, 1)),
    kind=np.zeros(2, int),
    marks=np.zeros(0),
    mark_start=np.zeros(2, int),
    charges=np.zeros((2, 2, 0)),
)


def write(path, proof=None):
    """Check a proof, by default that of the evidence, and write it with the certificate."""
    return write_proof(path, SYSTEM, with_checked_bound(SYSTEM, proof or proof_of(SYSTEM, EVIDENCE)), CERTIFICATE)


@pytest.fixture
def files(tmp_path):
    SYSTEM.save(tmp_path / "pair.json")
    write(tmp_path / "pair.proof")
    return tmp_path / "pair.json", tmp_path / "pair.proof"


def with_header(path, **changes):
    line, packed = path.read_bytes().split(b"\n", 1)
    header = json.loads(line)
    changes["shapes"] = header["shapes"] | changes.get("shapes", {})
    path.write_bytes(json.dumps(header | changes).encode() + b"\n" + packed)


@pytest.mark.filterwarnings("error")
def test_a_proof_supports_the_bound_that_its_certificate_records(tmp_path):
    certificate = write(tmp_path / "p")
    found = verify(SYSTEM, tmp_path / "p")
    assert found and (found.cost, found.dispatch, found.leaves) == (1600, CERTIFICATE.dispatch, 2)
    assert 1600 - 1e-7 < certificate.proof_bound == found.stated_bound < found.lower_bound < 1600
    certificate.save(tmp_path / "c.json")
    assert Certificate.load(tmp_path / "c.json") == certificate
    assert "proof_bound" not in CERTIFICATE.to_dict()


def test_a_proof_that_supports_less_says_so_and_gives_both(tmp_path):
    with pytest.warns(UserWarning, match="a bound of 599.99.*, not the certificate's bound of 1,599.9999"):
        certificate = write(tmp_path / "p", plain_proof(SYSTEM))
    assert (certificate.lower_bound, certificate.proof_bound) == (1599.9999, pytest.approx(600))
    assert verify(SYSTEM, tmp_path / "p").supported


def test_a_tree_beyond_the_limits_is_cut_back_to_a_proof_that_can_be_read(tmp_path, monkeypatch):
    monkeypatch.setattr(checker, "MAX_BOX_ENTRIES", 3)
    with pytest.warns(UserWarning, match="supports a bound of"):
        write(tmp_path / "p")
    found = verify(SYSTEM, tmp_path / "p")
    assert (found.supported, found.leaves, found.lower_bound) == (True, 1, pytest.approx(1000))


def test_a_failed_write_leaves_the_old_proof(files, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    before = files[1].read_bytes()
    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(UserWarning, match="cannot write"):
        assert write(files[1]) == CERTIFICATE
    assert files[1].read_bytes() == before and len(list(files[1].parent.iterdir())) == 2


def test_the_command_prints_the_checked_gap(cli, files):
    run = cli("verify", *files)
    assert run.status == 0 and "checked bound  1,600.0000" in run.out and "checked gap" in run.out
    found = cli("verify", *files, "--json").json
    assert (found["supported"], found["lower_bound"], found["power"]) == (True, pytest.approx(1600), [40, 60])


@pytest.mark.parametrize(
    ("changes", "options", "reason", "bound"),
    [
        ({"lower_bound": 1600.001}, [], "states the bound 1600.001, but supports only", 1600),
        ({"lower_bound": None}, [], "states the bound inf", 1600),
        ({"cost": 1599.99}, [], "states the cost 1599.99, but its dispatch costs 1600", 1600),
        ({}, ["--demand", 90], "breaks the power balance by 10", 1400),
        ({}, ["--copies", 2], "order: has the shape (2,), but", None),
    ],
)
def test_a_claim_that_fails_exits_with_1(cli, files, changes, options, reason, bound):
    with_header(files[1], **changes)
    run = cli("verify", *files, *options, "--json")
    assert (run.status, run.json["supported"], run.json["lower_bound"]) == (1, False, pytest.approx(bound))
    assert reason in run.json["reason"] and reason in cli("verify", *files, *options).out


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.unlink(), "cannot read"),
        (lambda path: path.write_bytes(b""), "is not a proof"),
        (lambda path: path.write_bytes(b"[" * 60_000), "is not a proof"),
        (lambda path: CERTIFICATE.save(path), "is not a proof"),
        (lambda path: path.write_bytes(path.read_bytes()[:-9]), "cut short"),
        (lambda path: path.write_bytes(path.read_bytes() + b"more"), "too long"),
        (lambda path: with_header(path, format=3), "format: this release reads versions 1 and 2"),
        (lambda path: with_header(path, format=2), "shapes: must name each array"),
        (lambda path: with_header(path, shapes={"cap_price": [1, 1]}), "cap_price: its shape is malformed"),
        (lambda path: with_header(path, lower_bound=float("nan")), "not a number"),
        (lambda path: with_header(path, cost="1600"), "not a number"),
        (lambda path: with_header(path, shapes={"cuts": [-1]}), "shape is malformed"),
        (lambda path: with_header(path, shapes={"cuts": [10**12]}), "unpacks to more than the limit"),
        (
            lambda path: path.write_bytes(path.read_bytes().split(b"\n")[0] + b"\n" + lzma.compress(bytes(10**6))),
            "long",
        ),
        (lambda path: save_proof(path, SYSTEM, checker.read_proof(path)._replace(cuts=[np.nan])), "number beyond"),
        (lambda path: save_proof(path, SYSTEM, checker.read_proof(path)._replace(cuts=[1e31])), "number beyond"),
    ],
)
def test_a_file_that_cannot_be_read_exits_with_2(cli, files, damage, message):
    damage(files[1])
    run = cli("verify", *files)
    assert (run.status, run.out) == (2, "")
    assert run.err.startswith(f"error: {files[1]}: ") and message in run.err
    assert checker.main(list(map(str, files))) == 2


@pytest.mark.parametrize(("limit", "message"), [("MAX_FILE_BYTES", "larger than"), ("MAX_BOX_ENTRIES", "leaves times")])
def test_a_proof_beyond_a_limit_is_not_read(files, monkeypatch, limit, message):
    monkeypatch.setattr(checker, limit, 3)
    with pytest.raises(InputError, match=message):
        verify(*files)


def test_no_changed_byte_gives_a_false_bound_or_a_traceback(files):
    whole, verdicts, system = files[1].read_bytes(), set(), checker.System(SYSTEM.to_dict())
    for place in range(0, len(whole), 3):
        files[1].write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
        try:
            outcome = checker.check(system, checker.read_proof(files[1]))
        except checker.Unreadable:
            verdicts.add(2)
        else:
            assert outcome.lower_bound <= 1600
            verdicts.add(int(bool(outcome.faults)))
    assert verdicts == {0, 1, 2}


@pytest.mark.parametrize(
    ("demand", "tree", "cuts", "dispatch", "bound", "note"),
    [
        (100.0000005, [1, -2, -1], [25], [100, 0], 5050, "costs at least 4950 more"),
        (200.0000005, [-2], [], [100, 100], np.inf, "no dispatch keeps the constraints exactly"),
    ],
)
def test_a_dispatch_that_leans_on_the_tolerance_does_not_hide_the_bound(
    cli, files, capsys, demand, tree, cuts, dispatch, bound, note
):
    system = System(
        demand=demand, units=[Unit(pmin=0, pmax=100, c1=1), Unit(pmin=0, pmax=100, c1=100, zones=[(0, 50)])]
    )
    proof = plain_proof(system, tree, cuts=cuts, prices=[[1.0]] * (len(cuts) + 1), dispatch=[dispatch])
    system.save(files[0])
    save_proof(files[1], system, proof._replace(lower_bound=bound, cost=dispatch[0] + 100.0 * dispatch[1]))
    found = verify(*files)
    assert found.supported and found.lower_bound == pytest.approx(bound)
    assert found.infeasible or found.gap == pytest.approx(-49.5)
    assert "leans on the feasibility tolerance" in found.note and note in found.note
    assert checker.main(list(map(str, files))) == 0 and note in capsys.readouterr().out
    assert note in cli("verify", *files).out and note in cli("verify", *files, "--json").json["note"]


def test_a_proof_of_format_1_still_holds():
    """It stands for users' files, so never remake it."""
    found = verify(DATA / "format-1" / "three-hours.json", DATA / "format-1" / "three-hours.proof")
    assert found.supported and found.gap <= 1e-6


def test_a_system_of_format_1_gets_a_proof_of_format_1(files):
    header = json.loads(files[1].read_bytes().split(b"\n")[0])
    earlier = json.loads((DATA / "format-1" / "three-hours.proof").read_bytes().split(b"\n")[0])
    assert (header["format"], header["shapes"]["cap_price"]) == (1, [])
    assert list(header["shapes"]) == list(earlier["shapes"])


def test_a_system_with_no_shipped_proof_needs_a_file(cli):
    run = cli("verify", "vp3", "--demand", 851)
    assert run.status == 2 and "no proof is shipped" in run.err
    with pytest.raises(InputError, match="proof: must be the path"):
        verify("vp3", CERTIFICATE)


def modules_after(code, *arguments):
    script = f"import sys\n{code}\nprint(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True, check=True)
    return run.stdout.splitlines()[-1].split()


def test_verify_loads_no_solver_and_none_of_the_search(files):
    loaded = modules_after("from ed_plugins import verify; assert verify(*sys.argv[1:])", *files)
    assert not {"highspy", "pyscipopt", "pyomo", "pymoo", "numba", "scipy"} & set(loaded)
    ours = {name.split(".")[2] for name in loaded if name.startswith("ed_plugins.baselines.")}
    assert ours == {"_proofs", "_certificate", "_stored"}


def test_the_checker_runs_alone_with_numpy(files, tmp_path):
    copy = shutil.copy(checker.__file__, tmp_path / "referee.py")
    code = "before = set(sys.modules); import runpy; assert runpy.run_path(sys.argv[1])['main'](sys.argv[2:]) == 0"
    loaded = modules_after(code + "\nfor name in before: del sys.modules[name]", copy, *files)
    assert {name.split(".")[0] for name in loaded if name[0] != "_"} - sys.stdlib_module_names <= {
        "numpy",
        "cython_runtime",
    }
    with_header(files[1], lower_bound=1601)
    run = subprocess.run([sys.executable, copy, *files], capture_output=True, text=True)
    assert run.returncode == 1 and "not supported: it states the bound 1601" in run.stdout
