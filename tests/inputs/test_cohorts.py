from pathlib import Path

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from autodesign.base import files
from autodesign.base.errors import InputError
from autodesign.inputs.cells.numbers import parse_number
from autodesign.inputs.cohorts import read_cohorts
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


@pytest.mark.parametrize(
    "content",
    [
        "Report\nAll time\nStatus,Campaign,Budget,Cost\nOn,Boots,250.00,9\nOn,Hats,400.00,8\nTotal: Campaigns, --, "
        "--,17\nTotal: Account,,,17\n",
        "Campaign report\nStatus\tCampaign\tBudget\tBudget type\nOn\tBoots\t250.00\tDaily\nOn\tHats\t400.00\tDaily\n",
        "Report\nStatus;Campaign;Budget;Type;Cost\nOn;Boots;250;Daily;1,10\nOn;Hats;400;Daily;8,00\nTotal: "
        "All;;;;9,10\n",
        "Campaign,Status,Budget\nBoots,On,250\nHats,On,400\n --,Total: Account,650\n --,Total: Search,400\n",
        "Campaign,Budget\nBoots,250\nHats,400\nTotal: Account,650\nTotal: Search,400\nTotal: Display,250\n",
        "Campaign,Budget\nTotal: Account,650\nBoots,250\nHats,400\n",
        "name,budget,gain_min\n,-,min\nBoots,250,null\nHats,400,NA\n",
        "name,budget\ntext,USD\nBoots,0.25K\nHats,400 USD/day\n",
    ],
)
def test_totals_in_any_column_and_a_row_of_units(content):
    Path("table.csv").write_text(content)
    rows = read_cohorts(Path("table.csv"), TableOptions())[0]
    assert [(row.keys, row.problem) for row in rows] == [
        ({"name": "Boots", "budget": 250}, None),
        ({"name": "Hats", "budget": 400}, None),
    ]


def test_a_formula_with_no_stored_value_does_not_fall_back_on_the_studys_gain():
    pd.DataFrame({"name": ["a", "b"], "budget": [1, 2], "gain_min": [2, 3], "gain_max": [None, "=C3*20"]}).to_excel(
        "t.xlsx", index=False
    )
    with pytest.raises(InputError, match=r'line 3: "=C3\*20" in column "gain_max" is a formula'):
        read_cohorts(Path("t.xlsx"), TableOptions())
