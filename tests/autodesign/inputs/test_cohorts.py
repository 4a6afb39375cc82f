from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autodesign.base import files
from autodesign.base.errors import InputError
from autodesign.inputs.cohorts import read_cohorts
from autodesign.inputs.numbers import parse_number
from autodesign.inputs.options import TableOptions


def read(content):
    Path("cohorts.csv").write_bytes(content)
    return read_cohorts(Path("cohorts.csv"), TableOptions())[0]


@pytest.mark.parametrize(
    "content",
    [
        "name,budget\nCafé,1234.5\n007,40\n".encode(),
        'Report\n\nAd Set Name,Budget (USD),Owner\nCafé,"$1,234.50",x\n007,US$40,y\nTotal,"1,274.50",\n'.encode(
            "utf-16"
        ),
        "name;budget\r\nCafé;1.234,5\r\n007;40\r\n".encode("cp1252"),
        "Café,1234.5\n007,40\n".encode(),
    ],
)
def test_forms_of_one_table(content):
    assert [row.keys for row in read(content)] == [{"name": "Café", "budget": 1234.5}, {"name": "007", "budget": 40}]


@pytest.mark.parametrize(("name", "encoding"), [("Дуди Досила", "cp1251"), ("Boë Ténô", "cp1252")])
def test_a_few_words_in_a_code_page(name, encoding):
    assert read(f"name,budget\n{name},5\n".encode(encoding))[0].keys["name"] == name


def test_a_stray_byte_spoils_only_its_own_letter():
    rows = read("name,budget\nBoë Ténô,5\n".encode() + b"a\xff,6\n")
    assert [row.keys["name"] for row in rows] == ["Boë Ténô", "a\ufffd"]


def test_a_bad_cell_spoils_only_its_row():
    good, bad = read(b"name,budget\na,5\nb,lots\n")
    assert (good.problem, bad.place) == (None, "cohorts.csv, line 3")
    assert '"lots"' in bad.problem


def test_a_misspelt_column_is_not_ignored():
    with pytest.raises(InputError, match='Did you mean "gain_max"'):
        read(b"name,budget,gain_min,gain_mx\na,5,1,2\n")


def test_names_stay_text_in_a_spreadsheet_and_read_back():
    names = ["=1+1", "+x", "-x", "@x", "'x", 'a,"b"', "Total", "sum", "# 1", "two\nlines"]
    text = files.to_csv({"name": name, "budget": 5.0 + i} for i, name in enumerate(names))
    assert not any(line.startswith(tuple("=+-@")) for line in text.splitlines())
    assert [row.keys["name"] for row in read(text.encode())] == names


@settings(derandomize=True, database=None, deadline=None)
@given(st.integers(-(10**12), 10**12))
def test_money_reads_back_in_either_convention(cents):
    written = f"{cents / 100:,.2f}"
    assert parse_number(written, ".") == parse_number(written.translate(str.maketrans(",.", ".,")), ",") == cents / 100
