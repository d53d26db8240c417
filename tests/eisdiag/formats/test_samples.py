"""Real exports of every instrument format: read to their known values, and fuzzed."""

import csv
import random
import re

import numpy as np
import pytest

from eisdiag.errors import InputError
from eisdiag.formats import read

SAMPLES = (
    "plain_three_columns.csv", "gamry.DTA", "gamry_aborted.DTA", "gamry_decimal_comma.DTA",
    "biologic_two_sweeps.mpt", "biologic_modulo_bat_decimal_comma.mpt",
    "biologic_geis_four_sweeps.mpr", "biologic_modulo_bat.mpr", "zplot.z", "zplot_short_header.z",
    "autolab_z60w.txt", "parstat.txt", "versastudio.par", "powersuite.txt", "ch_instruments.txt",
    "zahner_li_ion.ism", "ivium.idf", "palmsens.pssession", "four_sheets.xlsx",
    "digatron_milliohm.csv",
)  # fmt: skip
MUTATIONS = 40
INSERTS = (
    b"\0", b"\n", b"\r", b"\t", b",", b";", b'"', b"-", b"=", b"<", b"\xff\xfe", b"\xb5", b"nan",
    b"1e999", b"1e308", b"1e-320", b"-1", b"0", b"9" * 30, b"\xff\xff\xff\x7f",
)  # fmt: skip


@pytest.fixture(scope="module")
def expected(public_data):
    with (public_data / "formats" / "expected.csv").open(encoding="utf-8", newline="") as file:
        return {row["file"]: row for row in csv.DictReader(file)}


def test_no_sample_is_left_out(expected):
    assert set(expected) == set(SAMPLES)


@pytest.mark.parametrize("name", SAMPLES)
def test_a_sample_is_read_by_its_content(name, expected, public_data, tmp_path):
    path = tmp_path / "export.0001"
    path.write_bytes((public_data / "formats" / name).read_bytes())
    spectra = read(path)
    first = spectra[0]
    top = first.frequency_hz.argmax()
    found = {
        "spectra": len(spectra),
        "points": len(first),
        "first_frequency_hz": first.frequency_hz[top],
        "first_z_real_ohm": first.impedance_ohm[top].real,
        "first_z_imag_ohm": first.impedance_ohm[top].imag,
        "lowest_frequency_hz": first.band_hz[0],
        "highest_frequency_hz": first.band_hz[1],
    }
    assert found == pytest.approx({key: float(expected[name][key]) for key in found}, rel=1e-6)
    assert len({spectrum.measurement_id for spectrum in spectra}) == len(spectra)


def mutated(data, chance):
    """Damage as disks, transfers and editors do it. Headers and ends get more than their share."""
    span = chance.choice([len(data), len(data), min(len(data), 600)])
    at = chance.randrange(span)
    at = chance.choice([at, at, len(data) - 1 - at])
    end = at + chance.choice([1, 4, 60, 2000])
    number = re.compile(rb"\d[\d.eE+-]*").search(data, at)
    start, stop = number.span() if number else (at, end)
    return chance.choice(
        [
            data[:at],
            data[:at] + data[end:],
            data[:end] + data[at:],
            data[:at] + chance.choice(INSERTS) + data[at:],
            data[:start] + chance.choice(INSERTS) + data[stop:],
            data[:at] + chance.randbytes(len(data[at:end])) + data[end:],
            data[:at] + bytes(len(data[at:end])) + data[end:],
        ]
    )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", SAMPLES)
def test_a_damaged_sample_is_read_or_refused_by_name(name, public_data, tmp_path):
    data = (public_data / "formats" / name).read_bytes()
    path = tmp_path / "damaged"
    for seed in range(MUTATIONS):
        path.write_bytes(mutated(data, random.Random(f"{name} {seed}")))
        try:
            outcome = read(path)
        except InputError as error:
            outcome = str(error)
        if isinstance(outcome, str):
            assert str(path) in outcome, f"seed {seed}"
        else:
            assert outcome, f"seed {seed}"
            assert all(np.isfinite(each.impedance_ohm).all() for each in outcome), f"seed {seed}"
