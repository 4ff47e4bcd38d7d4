import json
import tomllib

import numpy as np
import pytest
from instances import REFERENCE, ROOT, reference, three

import contract_opt as co

FIXTURES = ROOT / "tests" / "fixtures"
TEXT = (REFERENCE / "convex-three.toml").read_text()
GROUP = '[[sensors]]\ncost = "exp(theta * a)"\nnoise = "rho / (rho + a)"\n'
CASES = [
    "convex-mixed",
    "convex-capped",
    "convex-no-effort",
    "recruit-weights-six",
    "nonconvex-threshold",
    "bonus-three",
]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("suffix", ["toml", "json"])
def test_as_editors_save_them(encoding, suffix, tmp_path):
    text = TEXT if suffix == "toml" else json.dumps(tomllib.loads(TEXT), indent=1)
    (path := tmp_path / f"a.{suffix}").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert co.solve(co.load(path)).budget == pytest.approx(36.38988986)


@pytest.mark.parametrize("suffix", ["toml", "json"])
@pytest.mark.parametrize("name", CASES)
def test_a_saved_design_comes_back_whole(name, suffix, tmp_path):
    design = co.solve(reference(name))
    co.save(design, path := tmp_path / f"design.{suffix}")
    loaded = co.load_design(path)
    assert loaded.to_frame().equals(design.to_frame()) and loaded.certificate == design.certificate
    assert (loaded.solver, loaded.marginal_cost) == (design.solver, design.marginal_cost)
    co.save(co.load(path), path)
    assert repr(co.load(path)) == repr(design.problem)
    assert co.load(path).sensors.to_frame().equals(design.problem.sensors.to_frame())


@pytest.mark.parametrize(
    ("name", "budget"),
    [("quadratic.json", 36.38988986), ("weighted.toml", 6.711661178), ("bonus.json", 422.8698169)],
)
def test_designs_in_format_1_still_open(name, budget):
    design = co.load_design(FIXTURES / f"format-1-{name}")
    assert design.budget == pytest.approx(budget) and design.certificate.proved


def test_an_instance_in_format_1_still_opens():
    design = co.solve(co.load(FIXTURES / "format-1-instance.toml"))
    assert design.budget == pytest.approx(36.38988986) and design.problem.sensors.names == (
        "007",
        "NA",
        "Zoë",
    )


def test_a_design_that_was_edited_is_refused(tmp_path):
    co.save(co.solve(three()), path := tmp_path / "design.json")
    document = json.loads(path.read_text())
    document["contract"]["delta"][1] -= 1
    path.write_text(json.dumps(document))
    with pytest.raises(co.InputError, match="'bob' would opt out"):
        co.load_design(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("mse = ", "not valid TOML"),
        ('{"mse": 1, "mse": 2}', "given twice"),
        ("x = " + "[" * 5000 + "]" * 5000, "nested"),
        ("format = 2\n" + TEXT, "Upgrade"),
        (TEXT.replace("mse", "epsilon"), "two senses"),
        (TEXT.replace("alpha", "alfa"), "table 1: Unknown key 'alfa'. Did you mean 'alpha'"),
        (TEXT + "\nbudget = 3", "Move it above"),
        ("mse = 1", "sensors is missing"),
        ("mse = 1\n" + GROUP + 'table = "gone.csv"', "Cannot read.*gone.csv"),
    ],
)
def test_bad_instances(text, message, tmp_path):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(co.InputError, match=f"bad.toml.*{message}"):
        co.load(path)


def with_table(tmp_path, table, extra=""):
    (tmp_path / "t.csv").write_text(table)
    (tmp_path / "a.toml").write_text(f'mse = 1\n{GROUP}table = "t.csv"\n{extra}')
    return co.load(tmp_path / "a.toml").sensors


def test_a_table_and_inline_values_combine(tmp_path):
    sensors = with_table(
        tmp_path, "Theta,max effort,remark\n1,2,old\n3,,new\n", "alpha = 2\nparameters = { rho = 1 }"
    )
    assert sensors.cost_at(1) == pytest.approx(np.exp([1, 3]) / 2) and sensors.max_effort.tolist() == [
        2,
        np.inf,
    ]


@pytest.mark.parametrize(
    ("table", "extra", "message"),
    [
        ("theta,rho,alpah\n1,1,1\n", "", "Did you mean 'alpha'"),
        ("theta\n1\n", "", "no column 'rho'"),
        ("theta,rho\n1,1\n", "parameters = { rho = 1 }", "rho is given both"),
        ("name,theta,rho\nx,1,1\nx,1,1\n", "", "rows 2, 3.*duplicate"),
        ("name,theta,rho,alpha\nx,1,1,1\ny,1,1,-1\n", "", "alpha is -1 for sensor 'y'"),
    ],
)
def test_bad_sensor_tables(table, extra, message, tmp_path):
    with pytest.raises(co.InputError, match=message):
        with_table(tmp_path, table, extra)


def test_a_claim_of_an_exhaustive_search_proves_nothing(tmp_path):
    problem = three(recruit=True, mse=0.3)
    everyone = co.solve(problem.replace(recruit=False))
    assert co.solve(problem).budget < 0.99 * everyone.budget
    co.save(co.evaluate(problem, everyone.contract), path := tmp_path / "design.json")
    text = path.read_text()
    assert '"exhaustive": false' in text
    path.write_text(text.replace('"exhaustive": false', '"exhaustive": true'))
    assert not co.load_design(path).certificate.proved


def test_a_file_with_no_evidence_is_proved_over_every_size_of_panel():
    design = co.load_design(FIXTURES / "format-1-best-size.json")
    assert design.certificate.proved and design.panel_size == 2
