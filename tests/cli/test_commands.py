import subprocess
import sys

import numpy as np
import pytest

from rtvbi.cli.main import COMMANDS
from rtvbi.records.reader import read_record


def test_from_init_to_estimates(cli, tmp_path):
    cli("init", "adaptive-field", cwd=tmp_path)
    site, record, out = (tmp_path / name for name in ("adaptive-field.toml", "passage.csv", "estimates.csv"))
    assert "exists already" in cli("init", "adaptive-field", cwd=tmp_path, status=2).stderr
    assert "Delay margin" in cli("check", site).stdout
    truth = cli("simulate", site, "-o", record, "--set", "passage.speed=300 km/h", "--json")
    (passage,) = cli("estimate", site, record, "-o", out, "--json")["passages"]
    assert passage["mean_axle_mass_kg"] == pytest.approx(truth["true_mean_axle_mass_kg"], rel=0.01)
    assert passage["speed_m_s"] == pytest.approx(300 / 3.6, rel=1e-3)
    assert passage["entry_time_s"] == pytest.approx(0.6, abs=0.005)
    assert out.read_text().startswith("time (s),midspan (m),midspan_sd (m),mean_axle_mass (kg)")
    estimated, true = read_record(out).columns[0].values, read_record(record).columns[-1].values
    assert np.std(estimated - true) < 5e-5
    assert "would overwrite an input" in cli("estimate", site, record, "-o", record, status=2).stderr


def test_sweep_writes_a_table_and_a_plot(cli, tmp_path):
    cli("init", "adaptive-field", "-o", tmp_path / "site.toml")
    arguments = "sweep", tmp_path / "site.toml", "--trains", "a1", "--speeds"
    table = cli(*arguments, "288:356.4:68.4 km/h", "-o", tmp_path / "sweep.html").stdout
    assert "15.3" in table and "control on" in table
    assert "limit 3.5" in (tmp_path / "sweep.html").read_text(encoding="utf-8")
    assert "expected a list" in cli(*arguments, "40:100:0", status=2).stderr


def test_help_has_examples_and_imports_no_numerics():
    script = (
        "import sys, importlib; from rtvbi.cli.main import build_app; build_app();"
        f"modules = [importlib.import_module('rtvbi.cli.' + name) for name in {COMMANDS}];"
        "assert all('Example' in module.command.__doc__ for module in modules);"
        "assert not {'numpy', 'scipy', 'numba'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_reproduce_zeller(cli):
    studies = {study["key"]: study["rows"] for study in cli("reproduce", "zeller", "--json")["studies"]}
    none, true, sprung, weights, mean = (row[2] for row in studies["disturbance_models"])
    assert true < weights < mean < none / 10 and weights < sprung
    assert len(studies["parameter_study"]) == 36
    assert all(row[5] < row[4] for row in studies["parameter_study"])
    assert studies["closed_loop"][0][2] > 50
