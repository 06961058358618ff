"""Tables with a column for each probe, as loggers and programs head them."""

import csv
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.data_files import T, assert_reads, assert_trial, read, refusal, rows, told, wave

DEPTHS = np.array([2.0, 5, 10, 20, 50, 100])
SOIL = (12 + 5 * wave(T, DEPTHS / 30)).round(3)
SECONDS = 1800.0 * np.arange(len(T))
MOMENTS = [datetime(2024, 6, 13, 21) + timedelta(seconds=s) for s in SECONDS]


def logged(form="T_{:g}cm", depths=DEPTHS):
    labels = [form.format(depth) for depth in depths] if isinstance(form, str) else form
    return pd.DataFrame(SOIL, pd.Index(MOMENTS, name="time"), labels)


@pytest.fixture
def saved(tmp_path):
    def save(table):
        text = table if isinstance(table, str) else table.to_csv()
        (tmp_path / "data.csv").write_text(text)
        return tmp_path / "data.csv"

    return save


def assert_soil(data, depths=DEPTHS, **flags):
    return assert_reads(data, SOIL, SECONDS, (depths,), **flags)


def by_pandas(path, table, delimiter, decimal, quoting):
    table.to_csv(path, sep=delimiter, decimal=decimal, quoting=quoting, index=False)


def by_csv_module(path, table, delimiter, decimal, quoting):
    with path.open("w", newline="") as file:
        writer = csv.writer(file, delimiter=delimiter, quoting=quoting)
        writer.writerow(table.columns)
        for row in table.itertuples(index=False):
            writer.writerow(str(c).replace(".", decimal) if type(c) is float else c for c in row)


@settings(max_examples=80)
@given(
    st.sampled_from([by_pandas, by_csv_module]),
    st.sampled_from([",.", ",,", ";,", ";.", "\t.", "\t,", "|.", " .", " ,"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC]),
    st.sampled_from(
        [
            *("%Y-%m-%d %H:%M:%S", "%Y-%m-%dT%H:%M:%SZ", "%Y/%m/%d %H:%M", "%d.%m.%Y %H:%M"),
            *("%m/%d/%y %I:%M:%S %p", "%d/%m/%Y %H:%M", "%d-%b-%Y %H:%M:%S", "%b %d, %Y %H:%M"),
            *("%Y-%m-%d %H:%M:%S+02:00", "%Y%m%d%H%M", "%H:%M:%S"),
        ]
    ),
    st.sampled_from(["T_{:g}cm", "T{:g}cm", "{:g} cm", "Temp {:g}cm (°C)", "long"]),
    st.booleans(),
    st.randoms(use_true_random=False),
)
def test_whatever_a_writer_writes_comes_back_whole(
    tmp_path_factory, write, marks, quoting, spelling, header, with_station, random
):
    stamps = np.array([moment.strftime(spelling) for moment in MOMENTS])
    if header == "long":
        table = rows(SOIL, Timestamp=stamps, depth=DEPTHS)
    else:
        table = logged(header).reset_index(drop=True).assign(Timestamp=stamps)
    table = table.assign(station="North field") if with_station else table
    path = tmp_path_factory.mktemp("written") / "log.csv"
    write(path, table[random.sample(list(table), table.shape[1])], *marks, quoting)
    assert_soil(path, decimal=marks[1] if marks != ",." else None)


@pytest.mark.parametrize(
    ("labels", "depths", "unit"),
    [
        ("T_0p02m T_0p05m T_0p10m T_0p20m T_0p50m T_1p00m", DEPTHS / 100, "m"),
        ("T_0_02m T_0_05m T_0_10m T_0_20m T_0_50m T_1_00m", DEPTHS / 100, "m"),
        ("T_0d02m T_0d05m T_0d10m T_0d20m T_0d50m T_1d00m", DEPTHS / 100, "m"),
        ("T0,02m T0,05m T0,1m T0,2m T0,5m T1m", DEPTHS / 100, "m"),
        ("T_2cm T_5cm T_10cm T_20cm T_50cm T_1m", DEPTHS, "cm"),
        ("T.2cm T.5cm T.10cm T.20cm T.50cm T.100cm", DEPTHS, "cm"),
        ("T-2cm T-5cm T-10cm T-20cm T-50cm T-100cm", DEPTHS, "cm"),
        ("T_1_2cm T_2_5cm T_3_10cm T_4_20cm T_5_50cm T_6_100cm", DEPTHS, "cm"),
        ("T_3_2cm T_3_5cm T_3_10cm T_3_20cm T_3_50cm T_3_100cm", DEPTHS, "cm"),
        ("T_2_5cm T_5cm T_7_5cm T_10cm T_12_5cm T_15cm", 2.5 * np.arange(1, 7), "cm"),
        ("T_0_4cm T_4_6cm T_6_14cm T_14_26cm T_26_74cm T_74_126cm", DEPTHS, "cm"),
        ("T_neg5mm T_0mm T_5mm T_10mm T_15mm T_20mm", 5.0 * np.arange(-1, 5), "mm"),
        ("X.4 X.2 X0 X2 X4 X6", 2.0 * np.arange(-2, 4), None),
    ],
)
def test_the_depths_that_headers_spell(saved, labels, depths, unit):
    assert assert_soil(saved(logged(labels.split())), depths).units.get("x") == unit


@pytest.mark.parametrize(
    "labels",
    [
        "TC1 TC2 TC3 TC5 TC6 TC7",
        "CH2 CH4 CH6 CH8 CH10 CH12",
        "Temp_30011 Temp_30018 Temp_30012 Temp_30040 Temp_30033 Temp_30021",
        "T(1) T(2) T(3) T(4) T(5) T(6)",
        "T_1_5cm T_1_10cm T_1_20cm T_2_5cm T_2_10cm T_2_20cm",
        "T_0c02m T_0c05m T_0c10m T_0c20m T_0c50m T_1c00m",
        "top upper middle lower deep bottom",
    ],
)
def test_labels_are_never_positions_and_at_places_them(saved, labels):
    path = saved(logged(labels.split()))
    assert "--at" in refusal(path)
    assert assert_soil(path, at="2,5,10,20,50,100cm").units["x"] == "cm"
    by_name = dict(zip(labels.split()[:0:-1], DEPTHS[:0:-1], strict=True))
    assert_reads(path, SOIL[:, 1:], SECONDS, (DEPTHS[1:],), at=by_name)


def test_numbered_probes_may_be_evenly_spaced_or_scattered(saved):
    path = saved(logged(["TC1", "TC2", "TC3", "TC5", "TC6", "TC7"]))
    assert_soil(path, 0.5 * np.array([1, 2, 3, 5, 6, 7]), step="x=0.5")
    y = np.array([3.0, 1, 4, 1.5, 9, 2])
    scattered = assert_reads(path, SOIL, SECONDS, (DEPTHS, y), at={"x": DEPTHS, "y": y})
    assert scattered.trials[0].scattered
    assert "5 positions for the 6 columns" in refusal(path, at="1,2,3,4,5")


def test_bare_numbers_after_a_name_are_positions_with_a_warning(saved):
    assert "taken as coordinates" in assert_soil(saved(logged("T_{:g}"))).warnings[0]


@pytest.mark.parametrize(
    "sensors", [np.array(list("fedcba")), np.array([101, 102, 103, 105, 106, 107])]
)
def test_a_column_that_names_the_sensors(sensors):
    table = rows(SOIL, t=SECONDS, sensor=sensors)
    assert "--at" in refusal(table)
    assert_soil(table, at=DEPTHS)
    assert_soil(
        table.sample(frac=1, random_state=0), at=dict(zip(map(str, sensors), DEPTHS, strict=True))
    )


def test_var_picks_a_series_and_never_renames_one(saved):
    moisture = (logged("VWC_{:g}cm") / 40).iloc[:, 1:]
    path = saved(pd.concat([moisture, logged()], axis="columns", sort=False).assign(Batt=12.5))
    assert "'VWC'" in refusal(path) and "'T'" in refusal(path)
    assert assert_soil(path, var="T").trials[0].columns.names == ("x", "time", "T")
    assert assert_soil(path, law="D(T,t) = C0()*D(D(T,z),z)").trials[0].columns.names == (
        "z",
        "t",
        "T",
    )
    (trial,) = assert_soil(path, var=["T", "VWC"]).trials
    np.testing.assert_allclose(trial.others["VWC"], np.where(DEPTHS == 2, np.nan, SOIL / 40))
    assert read(path, var="T", units="T=K").units == {"time": "s", "x": "cm", "T": "K"}
    assert "only 'VWC'" in refusal(saved(moisture), var="T")
    assert assert_soil(saved(logged()), law="D(u,t) = u").trials[0].columns.state == "u"


def test_two_profiles_at_the_same_depths(saved):
    path = saved(
        pd.concat([logged("T1_{:g}cm") + 1, logged("T2_{:g}cm")], axis="columns", sort=False)
    )
    assert "'T1' and 'T2'" in refusal(path)
    assert_soil(path, var="T2")


@pytest.mark.parametrize("kept", [(0, 1, 2, 3), (1, 2)])
def test_campbell_tables(saved, kept):
    header = [
        '"TOA5","Pit","CR1000","1","Std.32","CPU:soil.CR1","1","Half"',
        '"TIMESTAMP","RECORD","BattV_Min",' + ",".join(f'"T_{d:g}cm_Avg"' for d in DEPTHS),
        '"TS","RN","Volts"' + ',"Deg C"' * 6,
        '"","","Min"' + ',"Avg"' * 6,
    ]
    table = logged()
    table.insert(0, "volts", 12 + np.arange(12) / 100)
    table.insert(0, "record", range(12))
    text = "".join(f"{header[at]}\n" for at in kept) + table.to_csv(header=False)
    assert assert_soil(saved(text)).units == {"TIMESTAMP": "s", "x": "cm", "T": "°C"}


def test_hobo_tables(saved):
    labels = [
        f"Temp, °C (LGR S/N: 77, SEN S/N: {9 - k}0011, LBL: {d:g}cm)" for k, d in enumerate(DEPTHS)
    ]
    table = logged(labels).rename_axis("Date Time, GMT-07:00").reset_index().rename_axis("#")
    text = '"Plot Title: Pit"\n' + table.to_csv(date_format="%m/%d/%y %I:%M:%S %p")
    assert assert_soil(saved(text)).units == {"Date_Time": "s", "x": "cm", "Temp": "°C"}


def test_comsol_exports(saved):
    header = "% Model:  rod.mph\n% Length unit:  mm\n% X      "
    header += "      ".join(f"c (mol/m^3) @ t={t:g}" for t in T)
    body = "\n".join("      ".join(map(str, row)) for row in np.column_stack([DEPTHS, SOIL.T]))
    reading = assert_reads(saved(f"{header}\n{body}\n"), SOIL, T, (DEPTHS,))
    assert reading.units == {"X": "mm", "c": "mol/m^3"}


def test_stations_are_trials_or_one_is_kept(saved):
    path = saved(pd.concat([(logged() + 1).assign(site="A"), logged().assign(site="B")]))
    assert "--trial site" in refusal(path) and "--keep 'site=A'" in refusal(path)
    assert_trial(read(path, trial="site").trials[1], SOIL, SECONDS, (DEPTHS,))
    assert_soil(path, keep="site=B")
    assert "holds 'A' and 'B'" in refusal(path, keep="site=C")


def test_clocks_that_pass_midnight_or_the_hour(saved):
    for form, step in (
        ("%H:%M:%S", 4 * 3600),
        ("%I:%M %p", 4 * 3600),
        ("%I:%M:%S", 1800),
        ("%M:%S.0", 600),
    ):
        clocks = [(MOMENTS[0] + timedelta(seconds=k * step)).strftime(form) for k in range(12)]
        path = saved(logged().set_axis(pd.Index(clocks, name="time")))
        assert_reads(path, SOIL, step * np.arange(12.0), (DEPTHS,))
    path = saved(logged().to_csv(date_format="%H:%M"))
    assert "--dates hm" in refusal(path)
    assert_soil(path, dates="hm")
    assert_reads(path, SOIL[4:9], SECONDS[:5], (DEPTHS,), dates="hm", keep="t=23:00..01:00")


def test_an_hour_that_the_clocks_repeat_can_be_left_out(saved):
    path = saved(pd.concat([logged(), logged()[-1:] + 1]))
    assert "2024-06-14T02:30:00" in refusal(path) and "--keep" in refusal(path)
    assert_reads(path, SOIL[:-1], SECONDS[:-1], (DEPTHS,), keep="t=:2024-06-14T02:00")


def test_times_with_no_header_or_across_two_cells(saved):
    assert_soil(saved(logged().rename_axis(None)))
    assert_soil(saved(logged().to_csv().replace(",", " ")))
    assert_soil(saved(logged().T.set_axis(pd.Index(DEPTHS, name="depth"))))
    path = saved(logged().to_csv(header=False))
    assert "--at" in refusal(path)
    assert "holds dates from 2024-06-13T21:00:00" in told(assert_soil(path, at=DEPTHS))


@pytest.mark.parametrize(
    ("times", "seconds_each"),
    [
        ((21 + np.arange(12) / 2) % 24, 3600),
        (np.array([int(moment.strftime("%H%M")) for moment in MOMENTS]), 1),
    ],
)
def test_times_of_day_as_numbers_pass_midnight_too(times, seconds_each):
    (trial,) = read(logged().set_axis(pd.Index(times, name="time"))).trials
    np.testing.assert_array_equal(trial.state, SOIL)
    np.testing.assert_allclose(np.diff(trial.times) * seconds_each, 1800)


def test_dates_as_numbers_under_any_name():
    stamps = [int(moment.strftime("%Y%m%d%H%M")) for moment in MOMENTS]
    assert_soil(logged().set_axis(pd.Index(stamps, name="START")), time="START")


def test_a_row_of_depths_under_the_names_and_a_row_of_totals(saved):
    header = "time (s),A,B,C,D,E,F\ndepth (cm)," + ",".join(map(str, DEPTHS)) + "\n"
    body = logged().set_axis(SECONDS).to_csv(header=False) + "Average" + ",12.1" * 6
    assert assert_soil(saved(header + body)).units == {"time": "s", "depth": "cm"}


def test_a_sentence_far_above_a_date_a_time_and_the_probes_is_no_header(saved):
    preamble = ["Number of channels = 6, number of samples = 12", *["Gain: 1"] * 4, "Temp " * 6]
    path = saved("\n".join([*preamble, logged().to_csv(header=False).replace(",", " ")]))
    assert assert_soil(path, at=DEPTHS).trials[0].columns.time == "t"


def test_many_blank_lines_below_a_table(saved):
    assert_soil(saved(logged().set_axis(SECONDS).rename_axis("t").to_csv(sep=" ") + "\n" * 80))


def test_the_stamps_of_a_flux_tower(saved):
    stamps = pd.Index([moment.strftime("%Y%m%d%H%M") for moment in MOMENTS], name="TIMESTAMP_END")
    assert_soil(saved(logged().set_axis(stamps)))


@pytest.mark.parametrize("mark", [-11111, -8888, -777])
def test_a_repeated_digit_far_from_all_readings_marks_a_missing_one(saved, mark):
    table = logged().copy()
    table.iloc[3, 2] = mark
    assert np.argwhere(np.isnan(read(saved(table)).trials[0].state)).tolist() == [[3, 2]]
