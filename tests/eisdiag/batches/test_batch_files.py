from datetime import datetime
from pathlib import Path

import openpyxl
import pytest

from eisdiag import write_table
from eisdiag.batches import (
    Failure,
    NamePattern,
    Reader,
    Workers,
    analyse,
    find_files,
    read_side_table,
)
from eisdiag.errors import InputError
from tests.support import lead_acid

PATTERN = "{battery_id}_{soc_percent}SOC_{temperature_c}C"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def touch(*names):
    for name in map(Path, names):
        name.parent.mkdir(parents=True, exist_ok=True)
        name.touch()


def found(*paths, skip=()):
    return [Path(each).as_posix() for each in find_files(paths, skip)]


def save(name, *conditions):
    Path(name).parent.mkdir(exist_ok=True)
    unknown = {"temperature_c": None, "voltage_v": None}
    write_table([lead_acid(**unknown | each) for each in conditions or [{}]], name)
    return name


def with_table(text, **more):
    Path("side.csv").write_text(text, encoding="utf-8")
    return Reader(table=read_side_table("side.csv"), **more)


def test_a_wildcard_takes_an_extension_in_any_letter_case():
    touch("x/a.DTA", "x/b.dta", "x/c.dt")
    assert found("x/*.dta") == found("**/*.DTA") == ["x/a.DTA", "x/b.dta"]


def test_folders_give_each_wanted_file_once_in_natural_order():
    touch("d/b10.z", "d/B2.z", "d/a/x", "d/.git/x", "d/~$b.xlsx", "d/Thumbs.db", "d/out.csv")
    assert found("d", "d/../d/B2.z", skip=["./d/out.csv"]) == ["d/a/x", "d/B2.z", "d/b10.z"]
    assert found("d/~$b.xlsx") == ["d/~$b.xlsx"]


def test_wildcards_are_expanded_and_brackets_may_be_names():
    touch("run [1]/a.z", "run [1]/deep/b.z", "run [1]/c.txt", "x1.z", "x2.z", "x3.z")
    assert found("run [1]/*.z") == ["run [1]/a.z"]
    assert found("run*/**/*.z") == ["run [1]/a.z", "run [1]/deep/b.z"]
    assert found("x[12].z") == ["x1.z", "x2.z"]
    assert len(found("run*")) == 3


def test_an_empty_folder_and_a_wildcard_without_a_match_are_failures():
    Path("empty").mkdir()
    assert [each.source for each in find_files(["empty", "*.dta"])] == ["empty", "*.dta"]


def test_a_link_in_a_circle_is_followed_once():
    touch("d/a")
    try:
        Path("d/again").symlink_to(Path("d").resolve())
    except OSError:
        pytest.skip("This account may not make links.")
    assert found("d") == ["d/a"]


@pytest.mark.parametrize(
    ("pattern", "name", "values"),
    [
        (PATTERN, "LF_10_50SOC_-10C.csv", ["LF_10", 50, -10]),
        (PATTERN, "a_7,5soc_25.5c", ["a", 7.5, 25.5]),
        ("{battery_id}-{temperature_c}C", "B1--10C.z", ["B1", -10]),
        ("{battery_id}-{temperature_c}C", "B1-10C.z", ["B1", 10]),
        ("{battery_id}_{voltage_v}", "B_12.6", ["B", 12.6]),
        ("*{soc_percent}SOC*", "x_12p5SOC_again.z", [12.5]),
        ("{battery_id}_*", "A_b_c.z", ["A"]),
        ("{battery_id}/{measured_at}.z", "x/Ö 1/2024-03-01.z", ["Ö 1", datetime(2024, 3, 1)]),
    ],
)
def test_a_name_gives_conditions(pattern, name, values):
    assert list(NamePattern(pattern).conditions(Path(name)).values()) == values


@pytest.mark.parametrize(
    ("pattern", "name", "said"),
    [
        (PATTERN, "notes.txt", "does not fit"),
        (PATTERN, "B_50SOC_298C.z", "kelvin"),
        ("{battery_id}_{measurement_id}", "a_b_c.z", "could be a or a_b"),
        ("*{temperature_c}C", "x-10C.z", "could be -10 or 10"),
        ("{measured_at}", "20241301.z", "no date"),
        ("{soc}SOC", "50SOC", "soc_percent"),
        ("{cycle}_{cycle}", "1_1", "each once"),
        ("{cycle", "1", "each once"),
    ],
)
def test_a_doubtful_name_or_pattern_is_refused(pattern, name, said):
    with pytest.raises(InputError, match=said):
        NamePattern(pattern).conditions(Path(name))


def test_a_name_that_contradicts_the_file_needs_override():
    name = save("B_50SOC_25C.csv", {"temperature_c": 0.0})
    with pytest.raises(InputError, match=r"temperature_c is 0\.0.*gives 25.*--override"):
        Reader(pattern=NamePattern(PATTERN))(name)
    assert Reader(pattern=NamePattern(PATTERN), override=True)(name)[0].temperature_c == 25


def test_sweeps_of_one_file_keep_distinct_ids():
    spectra = Reader(pattern=NamePattern("x_{measurement_id}"))(save("x_m.csv", {}, {}))
    assert [each.measurement_id for each in spectra] == ["m_1", "m_2"]


def test_a_side_table_finds_files_by_name_stem_or_folder():
    reader = with_table(
        "Versuch 3\n\nDatei;Battery ID;capacity_ah;nominal_capacity_ah;Notiz\n"
        "A.CSV;a;35,0;70;x\nb;b;52,5;70;\none\\c.csv;c1;;;\ntwo/c.csv;c2;;;\n"
    )
    spectra = [reader(save(name))[0] for name in ("a.csv", "b.csv", "two/c.csv")]
    labels = [(each.battery_id, each.soh_percent) for each in spectra]
    assert labels == [("a", 50), ("b", 75), ("c2", None)]
    assert reader.table.ignored == ("notiz",)
    with pytest.raises(InputError, match=r"side\.csv has no row for d\.csv"):
        reader(save("d.csv"))


def test_a_workbook_labels_the_batteries_that_names_give():
    book = openpyxl.Workbook()
    for row in (["battery_id", "soh_percent"], [7, 81.5]):
        book.active.append(row)
    book.save("side.xlsx")
    reader = Reader(pattern=NamePattern(PATTERN), table=read_side_table("side.xlsx"))
    assert reader(save("7_50SOC_25C.csv"))[0].soh_percent == 81.5


def test_a_measurement_id_may_repeat_between_batteries():
    reader = with_table("battery_id,measurement_id,soc_percent\nA,1,20\nB,1,30\n")
    ids = [{"battery_id": battery, "measurement_id": "1"} for battery in "BA"]
    assert [each.soc_percent for each in reader(save("x.csv", *ids))] == [30, 20]
    with pytest.raises(InputError, match="lines 2 and 3"):
        reader(save("1.csv"))


def test_no_table_hides_a_low_voltage_or_a_simulation():
    reader = with_table("file,voltage_v,simulated\na,12.8,no\n", override=True)
    spectrum = reader(save("a.csv", {"voltage_v": 10.5, "simulated": True}))[0]
    assert (spectrum.voltage_v, spectrum.simulated) == (10.5, True)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("name,soc_percent\na,5\n", "Found: 'name'"),
        ("file,charge\na,5\n", "gives no conditions"),
        ("file,soc_percent\n,50\n", "line 2, column file"),
        ("file,soc_percent\na,0.5\n", "fractions"),
    ],
)
def test_a_bad_side_table_is_refused(text, said):
    with pytest.raises(InputError, match=said):
        with_table(text)


def test_files_are_read_only_as_results_are_taken():
    names = [save(f"{number}.csv") for number in range(12)]
    chunks = analyse(names, list, workers=Workers(1), chunk_spectra=2)
    assert len(next(chunks).results) == 2
    Path(names[-1]).unlink()
    assert isinstance(list(chunks)[-1].results[-1], Failure)


def test_a_refused_spectrum_costs_no_other_its_result():
    def work(spectra):
        if any(each.battery_id == "B" for each in spectra):
            raise InputError("No.")
        return [each.battery_id for each in spectra]

    (chunk,) = analyse([save("x.csv", *({"battery_id": name} for name in "ABCAB"))], work)
    assert [each if isinstance(each, str) else "!" for each in chunk.results] == list("A!CA!")


def test_a_battery_is_seen_whole_however_its_files_are_scattered():
    def work(spectra):
        ids = [each.battery_id for each in spectra]
        return [(battery, ids.count(battery)) for battery in ids]

    names = [save(f"{n}.csv", {"battery_id": battery}) for n, battery in enumerate("CABACA")]
    chunks = analyse([*names[:3], "gone", *names[3:]], work, by_battery=True, chunk_spectra=2)
    results = [result for chunk in chunks for result in chunk.results]
    assert results.pop(3).source == "gone"
    assert results == [("C", 2), ("A", 3), ("B", 1), ("A", 3), ("C", 2), ("A", 3)]


def test_documents_in_a_folder_get_one_note_but_fail_when_named():
    touch("d/README", "d/SOURCE.md", "d/damaged.txt", "d/readme_cell.csv")
    Path("d/report.PDF").write_bytes(b"%PDF-1.7")
    Path("d/a.png").write_bytes(b"\x89PNG")
    Path(save("d/s.csv")).rename("d/spectrum.md")
    notes = []
    names = [Path(each).name for each in find_files(["d", "d/*"], note=notes.append)]
    assert names == ["damaged.txt", "readme_cell.csv", "spectrum.md"]
    assert len(notes) == 1
    assert "over: 4" in notes[0]
    assert found("d/report.PDF") == ["d/report.PDF"]


def test_a_side_table_takes_hand_made_headings_and_their_units():
    book = openpyxl.Workbook()
    book.active.append(["File", "see next sheet"])
    sheet = book.create_sheet()
    sheet.append(["Dateiname", "Batterie", "Temperatur (K)", "Spannung [mV]", "SOC (%)"])
    sheet.append(["a", "B7", 293.15, 12600, 80])
    book.save("side.xlsx")
    (it,) = Reader(table=read_side_table("side.xlsx"))(save("a.csv"))
    assert it.battery_id == "B7"
    assert (it.temperature_c, it.voltage_v, it.soc_percent) == pytest.approx((20, 12.6, 80))


def test_a_title_of_known_words_is_not_a_side_tables_headings():
    reader = with_table("Battery file list\nfile,soc_percent,cycle\na,50,3\n")
    assert reader(save("a.csv"))[0].soc_percent == 50
