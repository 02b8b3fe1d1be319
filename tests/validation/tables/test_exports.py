"""Tables give their matrices as statistics offices, survey tools and loggers export them."""

import numpy as np
import pytest

import bmglobal as bg
from tests.io.reading import cells, grid
from tests.validation.tables.samples import ANSWERS, PANEL, RATINGS, _, long, wide

SENSORS = [[2.6, 166, 13.6], [2, 103, 13.3], [_, 131, 11.9], [2.2, 172, 11], [1.6, _, 11.2]]
HOURS = [(day, hour) for day in (1, 2) for hour in (10, 11, 12)][:5]


def panel(header, hole="", start="{}", separator=","):
    rows = ["Ur", "Vale", "Wold"]
    matrix = [[PANEL.get((row, year)) for year in ("2001", "2002", "2003")] for row in rows]
    return wide(header, [start.format(row) for row in rows], matrix, hole, separator)


def renamed(entries, layout):
    return {(row, layout.format(col)): value for (row, col), value in entries.items()}


EXPORTS = {
    "a serial number": (
        long("id,user_id,movie_id,rating", "{k},{row},{col},{value}", RATINGS),
        RATINGS,
    ),
    "pandas' index": (long("Unnamed: 0,a,b,rating", "{k},{row},{col},{value}", RATINGS), RATINGS),
    "the value last": (
        long("user,item,timestamp,stars", "{row},{col},{time},{value}", RATINGS),
        RATINGS,
    ),
    "an unnamed timestamp": (long("user,item,t,y", "{row},{col},{time},{value}", RATINGS), RATINGS),
    "items first": (long("book_id,user_id,rating", "{col},{row},{value}", RATINGS), RATINGS),
    "a numbered panel": (long("id,country,year,output", "{k},{row},{col},{value}", PANEL), PANEL),
    "names and codes": (
        long("Entity,Code,Year,Life span", "{row},{code},{col},{value}", PANEL),
        PANEL,
    ),
    "a treatment": (
        long("State;Year;Packs;treated", "{row};{col};{value};0", PANEL).replace("4.1;0", "4.1;1"),
        PANEL,
    ),
    "constant columns": (
        long(
            "DATAFLOW,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            "X(1.0),A,{row},{col},{value},",
            PANEL,
        ),
        PANEL,
    ),
    "a footer": (
        panel("Name,Code,2001 [YR2001],2002 [YR2002],2003 [YR2003]", "..", "{0},{0}x")
        + ",,,,\n,,,,\nData from database: invented,,,,\nLast Updated: 01/02/2020,,,,\n",
        renamed(PANEL, "{0} [YR{0}]"),
    ),
    "padded titles": ("Ages,,,\ndate,2011,,\n,,,\n" + panel("area,2001,2002,2003"), PANEL),
    "a total": (panel("area,2001,2002,2003") + "Total,4,5.5,9\n", PANEL),
    "flags": (
        panel("geo\\time\t2001 \t2002 \t2003 ", ": c", separator="\t").replace("1.7", "1.7 bp"),
        PANEL,
    ),
    "a provisional year": (
        panel("area,2001,2002,2003 (p)"),
        {(row, col.replace("3", "3 (p)")): value for (row, col), value in PANEL.items()},
    ),
    "zip codes": (panel("site,zip,2001,2002,2003", start="{},02101"), PANEL),
    "per cent signs": (
        "s,a,b\nx,12%,$3\ny,,$4.50\nz,1%,$2\n",
        grid("x y z", "a b", [12, 3], [_, 4.5], [1, 2]),
    ),
    "thousands": (
        's,a,b\nx,"1,234","1,234,567"\ny,987,"12,000.5"\n',
        grid("x y", "a b", [1234, 1234567], [987, 12000.5]),
    ),
    "thousands in German": (
        "s;a;b\nx;1.234;0,5\ny;987;1.200,25\n",
        grid("x y", "a b", [1234, 0.5], [987, 1200.25]),
    ),
    "a date and a time": (
        wide(
            "Date;Time;co;nox;temp;;",
            [f"0{d}/02/2020;{h}.00.00" for d, h in HOURS],
            SENSORS,
            "",
            ";",
            ";;",
        )
        .replace(".6", ",6")
        .replace(".3;", ",3;")
        .replace(".9", ",9")
        .replace(".2", ",2"),
        grid([f"0{d}/02/2020 / {h}.00.00" for d, h in HOURS], "co nox temp", *SENSORS),
    ),
    "a logger": (
        wide(
            "TOA5,hut,CR1000,77,Std\nTIMESTAMP,RECORD,co,nox,temp\nTS,RN,ppm,ppb,C\n,,Avg,Avg,Smp",
            [f"2020-02-0{d} {h}:00:00,{k}" for k, (d, h) in enumerate(HOURS)],
            SENSORS,
            "NAN",
        ).replace("TOA5,hut,CR1000,77,Std", "TOA5,hut,CR1000,77,Std,CPU:hut.CR1,5,Hourly"),
        grid([f"2020-02-0{d} {h}:00:00" for d, h in HOURS], "co nox temp", *SENSORS),
    ),
    "a weather station": (
        "Hill\nLocation 507E 176N, Lat 51.4 Lon -0.4, 25m above the sea\n yyyy mm tmax rain sun\n"
        " 2019 11 10.1 82.2 ---\n 2019 12 9.5* 89.6 44.6#\n 2020 1 9.8 54.8 46.1# Provisional\n",
        grid(
            ["2019 / 11", "2019 / 12", "2020 / 1"],
            "tmax rain sun",
            [10.1, 82.2, _],
            [9.5, 89.6, 44.6],
            [9.8, 54.8, 46.1],
        ),
    ),
    "a survey's three headers": (
        wide(
            "ResponseId,Progress,Q1,Q2,Q3,Q4\nResponse ID,Progress,Tea,Coffee,Milk,Juice\n"
            + ",".join(f'"{{""ImportId"":""{k}""}}"' for k in "abcdef"),
            [f"R_{k},100" for k in "abcde"],
            ANSWERS,
        ),
        grid("R_a R_b R_c R_d R_e", "Q1 Q2 Q3 Q4", *ANSWERS),
    ),
    "a respondent's number": (
        wide("respondent,Q1,Q2,Q3,Q4", ["11", "12", "14", "17", "19"], ANSWERS),
        grid("11 12 14 17 19", "Q1 Q2 Q3 Q4", *ANSWERS),
    ),
    "a repeated first column": (
        wide("species,a,b,c,d", ["finch", "finch", "crow", "crow", "crow"], ANSWERS),
        grid(range(5), "a b c d", *ANSWERS),
    ),
    "years under the names": (
        "rank,area,index,life\n,,2022,2021\n1,Ur,0.9,84\n2,Vale,,83\n3,Wold,0.7,80\n4,Yar,0.6,79\n",
        grid(
            range(4),
            "rank index life",
            [1, 0.9, 84],
            [2, _, 83],
            [3, 0.7, 80],
            [4, 0.6, 79],
        ),
    ),
    "a name on the second line": (
        "Population,Ur,Vale\nyear,UR,VA\n1,20,\n730,,35\n1000,40,55\n",
        grid("1 730 1000", "Ur Vale", [20, _], [_, 35], [40, 55]),
    ),
    "a space before each line": (panel("area,2001,2002,2003", start=' "{}"'), PANEL),
    "marks of direction": (panel("area,2001,2002,2003").replace("1.7", "1.7\u200e"), PANEL),
    "a label that comes twice": (
        "area,a,b\nUr,1.5,2\nVale,3,\nUr,4,5\nWold,6,7\n",
        grid(
            ["Ur (line 2)", "Vale", "Ur (line 4)", "Wold"], "a b", [1.5, 2], [3, _], [4, 5], [6, 7]
        ),
    ),
    "merged cells": (
        ",men,,women,\narea,young,old,young,old\nUr,1,2,3,4\nVale,5,,7,8.5\n",
        grid(
            "Ur Vale",
            ["men / young", "men / old", "women / young", "women / old"],
            [1, 2, 3, 4],
            [5, _, 7, 8.5],
        ),
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_gives_its_matrix(name, tmp_path):
    text, expected = EXPORTS[name]
    (tmp_path / "a.csv").write_text(text, "utf-8")
    found = bg.read_entries(tmp_path / "a.csv")
    assert cells(found) == expected
    assert found.shape == tuple(len(set(own)) for own in zip(*expected, strict=True))


def test_a_series_that_several_columns_name(tmp_path):
    keys = [(geo, sex, year) for geo in "ABC" for sex in "FM" for year in range(2000, 2004)]
    expected = {(f"{geo} / {sex}", str(year)): k + 0.5 for k, (geo, sex, year) in enumerate(keys)}
    lines = [
        f"{row.replace(' / ', ',')},{year},{value}\n" for (row, year), value in expected.items()
    ]
    (tmp_path / "a.csv").write_text("geo,sex,year,rate\n" + "".join(lines))
    assert cells(bg.read_entries(tmp_path / "a.csv")) == expected


def test_a_series_of_columns_is_no_key_however_unique(tmp_path):
    """On each date of a chart, no two songs have the same position."""
    rng = np.random.default_rng(0)
    first = np.concatenate([rng.permutation(12)[:10] for _ in range(10)])
    matrix = np.column_stack([first, rng.integers(1, 99, (100, 9))])
    header = "song,entered," + ",".join(f"wk{k}" for k in range(1, 11))
    starts = [f"song {k},2000-01-{10 + k // 10}" for k in range(100)]
    (tmp_path / "a.csv").write_text(wide(header, starts, matrix))
    assert bg.read_entries(tmp_path / "a.csv").values.tolist() == matrix.ravel().tolist()


@pytest.mark.parametrize(
    ("ids", "message", "labels"),
    [
        (["ann", "Ann", "bob", "BOB", "cy"], "4 row ids are the same as another but for letter", 5),
        (["ann", '" ann"', "bob", "cy", "dee"], "1 row id is written both with and without", 4),
    ],
)
def test_ids_that_differ_in_case_or_space_are_counted(ids, message, labels, tmp_path):
    lines = [f"{own},{k % 2},{k}\n" for k, own in enumerate(ids)]
    (tmp_path / "a.csv").write_text("user,item,rating\n" + "".join(lines))
    with pytest.warns(UserWarning, match=message):
        assert bg.read_entries(tmp_path / "a.csv").shape == (labels, 2)


def test_the_panel_of_the_tobacco_study(real_data):
    found = bg.read_entries(real_data("panels/prop99.csv"))
    assert (found.shape, round(cells(found)["California", "2000"], 1)) == ((39, 31), 41.6)
