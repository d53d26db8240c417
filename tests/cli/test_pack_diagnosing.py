import numpy as np
import pytest

RUN = ("pack", "simulate", "lithium-2s3p", "--step", "0.5", "--fault", "internal-short:6@60")
DIAGNOSE = ("pack", "diagnose", "--pack", "lithium-2s3p")


def test_a_longer_log_continues_the_diagnosis(eisdiag):
    eisdiag(*RUN, "--duration", 90, "--output", "a.csv")
    (first,) = eisdiag(*DIAGNOSE, "a.csv", "--json").results
    assert (first["status"], first["simulated"]) == ("open", True)
    eisdiag(
        *RUN, "--duration", 150, "--switch", f"{first['next_switches']}@90", "--output", "b.csv"
    )
    (then,) = eisdiag(*DIAGNOSE, "b.csv", "--json").results
    assert (then["status"], then["fault"], then["block"]) == ("isolated", "low-voltage:6", 2)
    shown = eisdiag(*DIAGNOSE, "b.csv").out
    assert "simulated" in shown
    assert "Found: cell 6" in shown
    wrong = eisdiag("pack", "diagnose", "a.csv", "--pack", "vehicle-24v")
    assert wrong.status == 1
    assert "Check --pack" in wrong.err


def test_a_vehicles_log_names_the_block_and_hands_over(eisdiag):
    run = ("--step", "10min", "--fault", "internal-short:3", "--output", "a.csv")
    eisdiag("pack", "simulate", "vehicle-24v", *run)
    (found,) = eisdiag("pack", "diagnose", "a.csv", "--pack", "vehicle-24v", "--json").results
    assert (found["status"], found["block"]) == ("located", 3)
    assert eisdiag(*found["next_command"].split()[1:]).status == 0


def test_the_manuals_contact_needs_no_flags(eisdiag):
    run = ("pack", "simulate", "lithium-2s3p", "--step", "0.5", "--fault", "contact:2@60")
    eisdiag(*run, "--duration", 150, "--switch", "IBIAAA@90", "--output", "a.csv")
    (found,) = eisdiag("pack", "diagnose", "a.csv", "--json").results
    assert (found["pack"], found["fault"]) == ("lithium-2s3p", "contact:2")


@pytest.mark.parametrize("name", ["vehicle-24v.toml", "=Lösch, zug.toml"])
def test_a_log_finds_its_own_packs_file_or_does_without(eisdiag, tmp_path, name):
    (folder := tmp_path / "truck").mkdir()
    (own := folder / name).write_text("format = 1\nseries = 3\n[lead_acid]\n")
    run = ("--step", "10", "--fault", "contact:3:0.01@30min", "--output", folder / "a.csv")
    eisdiag("pack", "simulate", own, *run)
    (found,) = eisdiag("pack", "diagnose", folder / "a.csv", "--json").results
    assert (found["pack"], found["block"]) == (own.stem, 3)
    own.unlink()
    alone = eisdiag("pack", "diagnose", folder / "a.csv", "--json")
    assert "Give --pack" in alone.err
    assert alone.results == [found | {"pack": None}]


def test_a_loggers_own_headings_and_the_doubt_of_two_blocks(eisdiag, tmp_path):
    hours = np.arange(0, 48, 0.1)
    block_mv = np.random.default_rng(0).normal(12600, 1, (len(hours), 2))
    block_mv[:, 0] += np.maximum(hours - 24, 0)  # the left channel drifts upwards
    table = np.column_stack([hours, block_mv])
    np.savetxt(tmp_path / "a.csv", table, "%.1f", ",", header="Run [h],L [mV],R [mV]", comments="")
    flags = ("--column", "time=Run [h]", "--block", "L [mV]", "--block", "R [mV]")
    (found,) = eisdiag("pack", "diagnose", tmp_path / "a.csv", *flags, "--json").results
    assert 24 * 3600 < found["time_s"] < 36 * 3600
    assert found["suspects"] == [2, 1]
    assert found["next_command"].endswith("--blocks 2")


def test_wrong_usage(eisdiag):
    assert eisdiag("pack", "diagnose", "--simulate").status == 2
    assert eisdiag("pack", "diagnose", "--block", 2).status == 2
    assert eisdiag(*DIAGNOSE).status == 2
    assert eisdiag(*DIAGNOSE, "a.csv", "--fault", "contact:2").status == 2
    assert eisdiag("pack", "diagnose", "--pack", "vehicle-24v", "--simulate").status == 1


def test_the_structure_of_a_pack(eisdiag):
    (found,) = eisdiag(*DIAGNOSE, "--structure", "--json").results
    assert found["settings"] == 147
    assert ["contact:2", "switch:2"] in found["ambiguous"]
    assert "contact:2" in found["with_switching"]["isolable"]
