"""Prices and audiences."""

import gzip
import io

import polars as pl
import pytest

from nfamily import InputError
from nfamily.ingest.files.lists import read_audience, read_prices
from tests.files.test_workbooks import workbook

AMOUNTS = {"Zoë": 1200, "ed": 300}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (tmp_path / "list").write_bytes(content.encode() if isinstance(content, str) else content)
        return str(tmp_path / "list")

    return save


def parquet():
    pl.DataFrame({"handle": list(AMOUNTS), "amount": list(AMOUNTS.values())}).write_parquet(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize("read", [read_prices, read_audience])
@pytest.mark.parametrize(
    "content",
    [
        "Zoë,1200\ned,300",
        "wer;wieviel\r\nZoë;1.200\r\ned;300,00\r\n;\r\n",
        'name,price\nZoë,"1,200"\ned,300\n',
        "name\tprice\nZoë\t$1,200\ned\tUSD 300\n",
        "Zoë;1.200 €\ned;300,- €\n",
        "Zoë;1\u202f200\ned;3e2\n",
        "name,value,\nZoë,1200,\ned,300,\n",
        "name,amount,notes\nZoë,1200,by her agent\ned,300,\n",
        "Zoë,1200,agent\ned,300,direct\n",
        "id,followers,handle,Price (USD),Value (USD)\n1,9000,Zoë,1200,1200\n2,80,ed,300,300\n",
        "price,name\n1200,Zoë\n300,ed\n",
        "Rate card\nYear,2026\n\nWho,How much\nname,price\n,$\nZoë,1200\nname,price\ned,300\n",
        "sep=;\n# from the agency\nZoë;1200\ned;300\n",
        "Zoë\t1200\ned\t300\n".encode("utf-16"),
        "Zoë,1200\ned,300\n".encode("utf-8-sig"),
        "Zoë,1200\ned,300\n".encode("cp1252"),
        pytest.param(gzip.compress("Zoë,1200\ned,300\n".encode()), id="gzip"),
        pytest.param(parquet(), id="parquet"),
        pytest.param(
            workbook(
                Notes=[["draft"]],
                Rates=[["Rates"], [], ["Name", "Price", "Value"], ["Zoë", 1200, 1200], ["ed", 300, 300]],
            ),
            id="workbook",
        ),
    ],
)
def test_ordinary_ways_to_save_a_list_read_alike(saved, read, content):
    assert read(saved(content)) == AMOUNTS


@pytest.mark.parametrize(
    ("text", "amounts"),
    [
        ("a;1.200\nb;300,50", [1200, 300.5]),
        ("a;1,200\nb;300,50", [1.2, 300.5]),
        ("a;1,200\nb;300.50", [1200, 300.5]),
        ("a,1.200\nb,0.125", [1.2, 0.125]),
        ("a;1.200\nb;1.000.000", [1200, 1e6]),
        ("a;1.5\nb;2,5", [1.5, 2.5]),
        ('a,"₹1,20,000"\nb,1\u2019000', [120_000, 1000]),
        ("7,100\n8,200", [100, 200]),
        ("a|1\nb|2", [1, 2]),
        ("Fan Club 7,1\nTop 10,2", [1, 2]),
        ("a 1\nb 2.5", [1, 2.5]),
    ],
)
def test_whole_column_tells_thousands_from_decimals(saved, caplog, text, amounts):
    assert list(read_prices(saved(text)).values()) == amounts
    assert not caplog.text


def test_three_decimals_that_fit_the_separator_are_read_with_a_warning(saved, caplog):
    assert read_prices(saved("a,1.375\nb,2")) == {"a": 1.375, "b": 2}
    assert "'1.375' is read as 1.375; if it is 1375" in caplog.text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "holds no prices"),
        ("name,price\n", "holds no prices"),
        ("a;1.200\nb;300", "line 1: '1.200' may be 1200 or 1.2"),
        ("a,300\nb,1.200", "line 2: '1.200' may be 1200 or 1.2"),
        ("a;1.250\nb;1.5\nc;2,5", "may be 1250 or 1.25"),
        ("a,$5\nb,€5", "mixes currencies"),
        ("name,price\na,1,200\nb,300", "line 2 .* longer than the header"),
        ("a,1,200\nb,300", "2 columns that may hold the prices"),
        ("name,post price,video price\na,1,2", "2 columns that may hold the prices"),
        ("name,price,followers\na,,900\nb,,80", "line 2 .* an id and a number"),
        ("a,n/a\nb,300", "line 1 .* an id and a number"),
        ("a,\nb,300", "line 1 .* an id and a number"),
        ("Иван,5".encode("cp1251"), "save it as UTF-8"),
    ],
)
def test_doubtful_prices_are_refused_with_the_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_prices(saved(text))


@pytest.mark.parametrize(
    ("content", "ids"),
    [
        ("Bo Li\nCy 2\n", ["Bo Li", "Cy 2"]),
        ("auth0|7\nauth0|8", ["auth0|7", "auth0|8"]),
        ("7,8", ["7", "8"]),
        ("1,2,3\n4,5,6\n", list("123456")),
        ("name;age;town\nbo;31;Graz\ncy;45;Linz\n", ["bo", "cy"]),
        ("id,name\n70,Bo\n12,Cy\n", ["70", "12"]),
        pytest.param(workbook(People=[["bo"], [7]]), ["bo", "7"], id="workbook"),
    ],
)
def test_audience_may_be_ids_alone(saved, content, ids):
    assert read_audience(saved(content)) == ids
