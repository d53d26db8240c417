import csv
from datetime import datetime

import pytest

from eisdiag.errors import InputError
from eisdiag.formats import read

EXPORT = """
Measurement ID;41
Battery Name;HR12-9
Start Time;05.03.2024 08:48:48
Test section;TS000001\\EIS00002
Nominal Capacity; 7,2

Step;Status;Voltage;ActFreq;Status;U1;Zimg1;Zreal1;
[];[];[V];[EIS];[EIS];[EIS];[EIS];[EIS];
3;MSG;StartFreq: 5.000;;;;;;
3;EIS;;0,000;0;0,0;0,0;0,0;
3;EIS;;3000,000;16;12,61;4,0;17,0;
3;EIS;;300,000;16;12,60;-1,0;19,0;
3;EIS;;300,000;16;12,60;-1,0;19,0;
3;EIS;;5,000;16;12,60;-6,0;40,0;
3;EIS;;5,000;16;12,60;-6,1;40,2;
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "export.txt").write_text(text, encoding="cp1252")
        return read(tmp_path / "export.txt")

    return load


def test_messages_and_repeated_readings_are_no_points(load):
    (spectrum,) = load(EXPORT + "4;PAU;12,6;5,000;16;12,6;-7;41;\n4;PAU;12,6;4;16;12,6;-7;41;\n")
    assert spectrum.frequency_hz.tolist() == [3000, 300, 5]
    assert spectrum.impedance_ohm == pytest.approx([0.017 + 0.004j, 0.019 - 0.001j, 0.04 - 0.006j])
    assert (spectrum.battery_id, spectrum.measurement_id) == (None, "41_EIS00002")
    assert (spectrum.voltage_v, spectrum.nominal_capacity_ah) == (12.61, 7.2)
    assert spectrum.measured_at == datetime(2024, 3, 5, 8, 48, 48)


def test_a_message_within_a_sweep_is_no_truncated_row(load):
    (spectrum,) = load(EXPORT.replace("3;EIS;;5,000", "3;MSG;Range changed\n3;EIS;;5,000", 1))
    assert len(spectrum) == 3


def test_two_sweeps_in_one_export(load):
    spectra = load(EXPORT + "5;EIS;;3000;16;12,2;4;18;\n5;EIS;;300;16;12,2;-1;20;\n")
    assert [(s.measurement_id, len(s), s.voltage_v) for s in spectra] == [
        ("41_EIS00002_1", 3, 12.61),
        ("41_EIS00002_2", 2, 12.2),
    ]


def test_what_cannot_be_told_is_unknown(load):
    (spectrum,) = load(EXPORT.replace("05.03.2024", "05/03/2024").replace(" 7,2", "0"))
    assert (spectrum.measured_at, spectrum.nominal_capacity_ah) == (None, None)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (EXPORT[:-4], "line 16: .*cut short"),
        (EXPORT[:-12], "line 16, .*cut short"),
        (EXPORT.replace("17,0", "----"), "line 12, column zreal1"),
        (EXPORT[: EXPORT.index("3;EIS")], "no measured points"),
    ],
)
def test_damaged_exports(load, text, message):
    with pytest.raises(InputError, match=message):
        load(text)


@pytest.mark.parametrize(
    ("number", "points"), [("6815", 24), ("6822", 24), ("6842", 24), ("7664", 25)]
)
def test_real_exports_match_the_published_table(public_data, number, points):
    folder = public_data / "spectra" / "uct-agm-12v"
    (spectrum,) = read(next((folder / "raw").glob(f"{number}_*")))
    published = read(folder / "spectra.csv") + read(folder / "failed.csv")
    (expected,) = [s for s in published if s.measurement_id.startswith(number)]
    assert spectrum.frequency_hz.tolist() == expected.frequency_hz[:points].tolist()
    assert spectrum.impedance_ohm == pytest.approx(expected.impedance_ohm[:points], abs=1e-9)
    assert (spectrum.measurement_id, spectrum.nominal_capacity_ah) == (number, 9)
    if expected.voltage_v is not None:
        assert spectrum.voltage_v == pytest.approx(expected.voltage_v, abs=0.002)


def test_real_export_with_time_stamps(public_data):
    with (public_data / "formats" / "expected.csv").open(encoding="utf-8") as file:
        (row,) = [row for row in csv.DictReader(file) if row["format"] == "digatron_csv"]
    (spectrum,) = read(public_data / "formats" / row["file"])
    assert len(spectrum) == int(row["points"])
    assert spectrum.band_hz == (
        float(row["lowest_frequency_hz"]),
        float(row["highest_frequency_hz"]),
    )
    first_ohm = complex(float(row["first_z_real_ohm"]), float(row["first_z_imag_ohm"]))
    assert spectrum.impedance_ohm[0] == pytest.approx(first_ohm)
    assert (spectrum.voltage_v, spectrum.nominal_capacity_ah) == (4.15181, 2.9)
    assert spectrum.measured_at == datetime(2017, 5, 22, 10, 47, 59)
