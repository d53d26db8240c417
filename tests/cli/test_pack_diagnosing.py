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


def test_wrong_usage(eisdiag):
    assert eisdiag(*DIAGNOSE).status == 2
    assert eisdiag(*DIAGNOSE, "a.csv", "--fault", "contact:2").status == 2
    assert eisdiag("pack", "diagnose", "--pack", "vehicle-24v", "--simulate").status == 1


def test_the_structure_of_a_pack(eisdiag):
    (found,) = eisdiag(*DIAGNOSE, "--structure", "--json").results
    assert found["settings"] == 147
    assert ["contact:2", "switch:2"] in found["ambiguous"]
    assert "contact:2" in found["with_switching"]["isolable"]
