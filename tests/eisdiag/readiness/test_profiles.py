import pytest

from eisdiag.errors import InputError
from eisdiag.readiness import BatteryType, Vehicle, load_battery_type, load_vehicle

SHIPPED = [(kind, path) for kind in (BatteryType, Vehicle) for path in kind.available().values()]
GOOD = 'chemistry = "AGM"\ncapacity_ah = 70\n'


@pytest.mark.parametrize(("kind", "path"), SHIPPED, ids=[path.stem for _kind, path in SHIPPED])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_printed_profile_reads_back_the_same(kind, path, encoding, tmp_path):
    profile = kind.from_file(path)
    (tmp_path / "copy.toml").write_text(profile.to_toml(), encoding=encoding)
    assert kind.from_file(tmp_path / "copy.toml") == profile


def test_a_users_copy_wins_over_the_shipped_profile_and_is_never_overwritten():
    path = load_battery_type("agm-12v-9ah").save_as("agm-12v-9ah")
    edited = path.read_text(encoding="utf-8").replace("# watch_ratio = 1.25", "watch_ratio = 1.1")
    path.write_text(edited, encoding="utf-8")
    with pytest.raises(InputError, match="exists already"):
        load_battery_type("nato-6t").save_as("agm-12v-9ah")
    assert load_battery_type("AGM-12V-9Ah").watch_ratio == 1.1


@pytest.mark.parametrize(
    "label",
    ["AGM 70Ah 760A EN", "12V agm, 70 Ah, 760 A (EN)", "EN 760 CCA AGM 70,0Ah", "agm:70ah:760en"],
)
def test_a_label_gives_a_type(label):
    kind = load_battery_type(label)
    assert (kind.chemistry, kind.capacity_ah, kind.cca_a) == ("agm", 70, 760)
    assert kind.rated_resistance_ohm == pytest.approx(2.8 / 760)


def test_din_amperes_count_for_more_than_en_amperes():
    din, en = (load_battery_type(f"flooded 70Ah 400A {standard}") for standard in ("DIN", "EN"))
    assert 0.55 < din.rated_resistance_ohm / en.rated_resistance_ohm < 0.75


@pytest.mark.parametrize(
    "label",
    [
        "",
        "AGM 70Ah 760A",
        "lithium 70Ah",
        "24V AGM 70Ah 760A EN",
        "AGM 120Ah 1,225A SAE",
        "x" * 999,
    ],
)
def test_an_unclear_label_is_refused(label):
    with pytest.raises(InputError, match="Unknown battery type"):
        load_battery_type(label)


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (GOOD + "resistance_ohm = 0,004", "line 3"),
        (GOOD + "resistence_ohm = 0.004", "resistence_ohm"),
        (GOOD + "resistance_ohm = 17", "resistance_ohm"),
        (GOOD + "watch_ratio = nan", "watch_ratio"),
        (GOOD + "cca_a = 700", "cca_standard"),
        (GOOD + "rest_voltage_v = [[0, 12.8], [100, 11.8]]", "rest_voltage_v"),
        (GOOD + "format = 2", "newer"),
        ("capacity_ah = 70", "chemistry"),
    ],
)
def test_a_faulty_profile_names_file_and_key(text, named, tmp_path):
    (tmp_path / "mine.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"mine.toml.*{named}"):
        load_battery_type(tmp_path / "mine.toml")


def test_a_blocks_floor_in_a_24_v_vehicle_is_refused(tmp_path):
    text = "system_voltage_v = 24\ncranking_current_a = 600\nvoltage_floor_v = 7.5"
    (tmp_path / "truck.toml").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match="voltage_floor_v"):
        load_vehicle(tmp_path / "truck.toml")


@pytest.mark.parametrize(("volts", "soc"), [(12.65, 100), (12.45, 75), (12.24, 50), (12.06, 25)])
def test_flooded_charge_follows_the_published_table(volts, soc):
    assert load_battery_type("flooded-12v-70ah").soc_at(volts, 25) == pytest.approx(soc)


def test_a_copy_follows_a_change_of_chemistry():
    path = load_battery_type("flooded-12v-70ah").save_as("mine")
    edited = path.read_text(encoding="utf-8").replace('= "flooded"', '= "agm"')
    path.write_text(edited, encoding="utf-8")
    assert load_battery_type("mine").rest_voltage_at(100, 25) == pytest.approx(12.85)
