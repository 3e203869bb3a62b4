"""Files as format 1 wrote them still open whole. They stand for users' files, so never remake them."""

import shutil
from pathlib import Path

import pytest

from ed_plugins import Certificate, compare, load_study, load_system, price, violations

FOLDER = Path(__file__).parent / "data" / "format-1"
HASHES = {
    "every-feature": "5610f372388f921953c902df63e2f291cc5b7e67c842f5ae9fa664aa4ffa8cdf",
    "three-hours": "ab90d5402cd1f1cd842ac4a61b636b7cc4880db7237cb19e2a48b51ffc04cd62",
}
COSTS = [5905.792715917597, 5989.325567098652, 7394.562523232667, 7394.562523232667]
pytestmark = pytest.mark.filterwarnings("error::ed_plugins.InputWarning")


@pytest.mark.parametrize(
    "file", ["every-feature.json", "every-feature.csv", "every-feature.xlsx", "three-hours.json", "three-hours.csv"]
)
def test_a_system_keeps_its_content_hash(file):
    system = load_system(FOLDER / file)
    assert (system.name, system.content_hash) == (Path(file).stem, HASHES[Path(file).stem])


def test_a_certificate_still_holds_for_its_system():
    certificate, system = Certificate.load(FOLDER / "certificate.json"), load_system(FOLDER / "every-feature.json")
    assert (certificate.system_hash, certificate.lower_bound) == (system.content_hash, 5725.138914174469)
    assert violations(system, certificate.dispatch) == []
    assert price(system, certificate.dispatch) == pytest.approx(certificate.cost, rel=1e-12)
    assert set(certificate.prices) == {"power", "heat"}


def test_a_study_has_all_its_runs_and_bounds():
    study = load_study(FOLDER / "study")
    assert [run.cost for run in study.runs] == COSTS
    assert {label: certificate.system_hash for label, certificate in study.certificates.items()} == HASHES


def test_a_study_resumes_without_repeating_a_run(tmp_path):
    folder = shutil.copytree(FOLDER / "study", tmp_path / "study")
    resumed = compare([FOLDER / f"{name}.json" for name in HASHES], ["inpso"], runs=2, evals=400, out=folder)
    assert [run.seconds for run in resumed.runs] == [run.seconds for run in load_study(FOLDER / "study").runs]
