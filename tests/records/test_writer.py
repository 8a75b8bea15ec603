import csv

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rtvbi.errors import InputError
from rtvbi.records.atomic import replacing
from rtvbi.records.reader import read_record
from rtvbi.records.writer import Column, write_record

TIME = np.array([0, 0.1, 0.1 + 0.2])
VALUES = np.array([1.25e-9, np.nan, -3])


def test_the_text(tmp_path):
    trigger = np.array([np.nan, np.nan, 86400.123456789])
    write_record(tmp_path / "a.csv", TIME, [Column("damping", "", VALUES), Column("gate", "s", trigger)])
    expected = "time (s),damping,gate (s)\n0.0,1.25e-09,\n0.1,,\n0.3,-3,86400.123456789\n"
    assert (tmp_path / "a.csv").read_text() == expected


@pytest.mark.parametrize("unit", ["", "m/s^2"])
def test_any_name_survives_and_none_is_a_formula(tmp_path, unit):
    names = ["=1+1", "+x", "-z", "@a", "'=b", "'c", 'a,"b";c', "d (left)", "Brücke", "#1", "12", "t", "s"]
    write_record(tmp_path / "a.csv", TIME, [Column(name, unit, VALUES) for name in names])
    header = next(csv.reader((tmp_path / "a.csv").read_text(encoding="utf-8").splitlines()))
    assert not any(cell.startswith(tuple("=+-@")) for cell in header)
    record = read_record(tmp_path / "a.csv")
    assert [(column.name, column.unit) for column in record.columns] == [(name, unit) for name in names]
    assert_array_equal(record.columns[-1].values, VALUES)


@pytest.mark.parametrize(("name", "message"), [("absent/a.csv", "there is no folder"), (".", "is a folder")])
def test_an_unwritable_path(tmp_path, name, message):
    with pytest.raises(InputError, match=message):
        write_record(tmp_path / name, TIME, [])


def test_an_interrupted_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt), replacing(path) as draft:
        draft.write_text("half")
        raise KeyboardInterrupt
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]
