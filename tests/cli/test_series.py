"""The command on files of readings: one series, clock changes, and absent times."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from bmglobal._cli import main

HOURS = pd.date_range("2023-03-29 20:00", periods=40, freq="h")
ABSENT = [5, 6, 27]


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def table(**times):
    steps = np.arange(len(next(iter(times.values()))))
    return pd.DataFrame(times).assign(load=50 + 5 * np.sin(steps / 3), temp=np.cos(steps / 4))


def fill(source, target, *flags):
    assert main(["complete", source, "--filled", target, *flags]) == 0


@pytest.mark.parametrize(
    "times",
    [
        {"time": [f"{t.day}/{t.month}/{t.year} {t.hour}:00" for t in HOURS]},
        {"time": pd.date_range("2023-03-25 12:00", periods=40, freq="h", tz="Europe/Berlin")},
        {"time": HOURS[::-1]},
        {"date": HOURS.date, "hour": HOURS.hour},
        {"quarter": pd.period_range("2010Q1", periods=40, freq="Q")},
        {"month": pd.date_range("2010-01-31", periods=40, freq="ME")},
        {"month": pd.date_range("2010-01-01", periods=40, freq="MS").strftime("%b %Y")},
        {"date": pd.bdate_range("2010-01-04", periods=40)},
        {"year": range(1950, 1990)},
    ],
)
def test_added_lines_are_those_that_were_taken_out(times):
    whole = table(**times).round({"load": 3, "temp": 3})
    whole.drop(ABSENT).to_csv("in.csv", index=False, sep=";", decimal=",")
    whole.to_csv("whole.csv", index=False, sep=";", decimal=",")
    fill("in.csv", "out.csv", "--add-times")
    own, expected = (pd.read_csv(name, sep=";", decimal=",") for name in ("out.csv", "whole.csv"))
    pd.testing.assert_frame_equal(own, expected, atol=0.1)
    assert set(Path("in.csv").read_text().splitlines()) < set(
        Path("out.csv").read_text().splitlines()
    )


def test_parquet_keeps_its_index_and_its_time_zone():
    whole = table(time=HOURS.tz_localize("Asia/Tokyo")).set_index("time")
    whole.drop(whole.index[ABSENT]).to_parquet("in.parquet")
    fill("in.parquet", "out.parquet", "--add-times")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), whole, atol=0.1, check_freq=False)


def test_a_workbook_gains_its_absent_rows():
    whole = table(time=HOURS)
    whole.drop(ABSENT).to_excel("in.xlsx", index=False)
    fill("in.xlsx", "out.xlsx", "--add-times")
    np.testing.assert_allclose(pd.read_excel("out.xlsx")["load"], whole["load"], atol=0.1)


def test_a_long_table_gains_each_station_at_each_absent_time():
    whole = table(time=HOURS)
    whole.drop(ABSENT).melt("time", var_name="station").to_csv("in.csv", index=False)
    fill("in.csv", "out.csv", "--add-times")
    found = pd.read_csv("out.csv").pivot(index="time", columns="station", values="value")
    np.testing.assert_allclose(found, whole[["load", "temp"]], atol=0.1)


def test_absent_times_are_counted_and_left_alone_without_the_flag(capsys):
    table(time=HOURS).drop(ABSENT).to_csv("in.csv", index=False)
    fill("in.csv", "out.csv")
    text = capsys.readouterr().out
    assert "3 of the evenly spaced times have no row" in text
    assert "no holes" not in text
    assert Path("out.csv").read_bytes() == Path("in.csv").read_bytes()


@pytest.mark.parametrize(
    ("flags", "message"), [([], "Add --filled"), (["--filled", "out.csv"], "labelled by times")]
)
def test_the_flag_needs_times_and_a_file_to_fill(flags, message, capsys):
    table(town=list("abcdef")).to_csv("in.csv", index=False)
    assert main(["complete", "in.csv", "--add-times", *flags]) == 2
    assert message in capsys.readouterr().err


def test_one_series_needs_no_flag_and_an_outage_after_a_clock_change_is_filled(capsys):
    local = pd.date_range("2023-10-26", periods=120, freq="h", tz="Europe/Paris").tz_localize(None)
    load = 50 + 5 * np.sin(2 * np.pi * local.hour.to_numpy() / 24)
    noisy = load + np.random.default_rng(0).normal(0, 0.1, 120)
    noisy[84:89] = np.nan
    pd.DataFrame({"time": local, "load": noisy}).to_csv("in.csv", index=False)
    fill("in.csv", "out.csv", "--json", "--row-prior", "period=1D")
    np.testing.assert_allclose(pd.read_csv("out.csv")["load"], load, atol=0.4)
    found = json.loads(capsys.readouterr().out)
    assert found["priors"][0]["period"] == 24
    assert [(own["shape"], own["cells"]) for own in found["shapes"]] == [("runs", 5)]
