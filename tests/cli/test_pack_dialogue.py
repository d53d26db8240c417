import io
import shlex

import pytest

from eisdiag_device.emulators import start_emulator

GUIDED = ("pack", "diagnose", "--guided")
RATED = (*GUIDED, "--rated-mohm", 4)


def test_without_a_terminal_it_gives_the_next_action(eisdiag):
    answers = ("--answer", "rest=12.66 12.64", "--answer", "clamps=4.1 8.2")
    (result,) = eisdiag(*RATED, *answers, "--json").results
    assert (result["status"], result["next_action"]["step"]) == ("open", "posts-2")
    leaders = {(it["fault"], it["place"]) for it in result["ranking"][:2]}
    assert leaders == {("joint", 2), ("block-resistance", 2)}
    assert '--answer "posts-2=' in eisdiag(*RATED, *answers).out


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_answers_from_a_file(eisdiag, tmp_path, encoding):
    text = "# truck 7\r\nREST = 12,66; 12,64\r\n\r\nclamps = 4,1 8,2\r\nposts-2 = 4,2 mΩ\r\n"
    (tmp_path / "a.txt").write_bytes(text.encode(encoding))
    (result,) = eisdiag(*RATED, "--answers", "a.txt", "--json").results
    assert (result["conclusion"]["fault"], result["conclusion"]["place"]) == ("joint", 2)
    assert not result["simulated"]


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("clamps = 4.1 41", "--confirmed"),
        ("clamps = 4.1", "block 2 (mΩ)"),
        ("posts-3 = 4", "no step"),
        ("rest = 12.6 12.6", "twice"),
    ],
)
def test_a_bad_line_is_named(eisdiag, tmp_path, line, cure):
    (tmp_path / "a.txt").write_text(f"rest = 12.66 12.64\n{line}\n")
    ran = eisdiag(*RATED, "--answers", "a.txt")
    assert ran.status == 1
    assert "a.txt, line 2" in ran.err
    assert cure in ran.err


def test_the_number_of_blocks_is_needed(eisdiag):
    assert eisdiag(*GUIDED).status == 2
    assert eisdiag(*GUIDED, "--blocks", 41).status == 1


def test_practice_is_marked_as_simulated(eisdiag):
    (result,) = eisdiag(*GUIDED, "--practice", "--json").results
    assert result["simulated"]
    assert result["simulated_fault"].items() <= result["conclusion"].items()
    assert "SIMULATED" in eisdiag(*GUIDED, "--practice").out


class Keyboard(io.StringIO):
    def isatty(self):
        return True


def test_at_a_terminal_slips_can_be_put_right(eisdiag, monkeypatch):
    typed = ["12.66 twelve", "12.66 1.264", "n", "12.66 12.64", "4.1 8.2", "8.1", "undo", "4.2", ""]
    monkeypatch.setattr("sys.stdin", Keyboard("\n".join([*typed, ""])))
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    ran = eisdiag(*RATED, "--blocks", 2)
    assert ran.status == 0
    assert "type one number" in ran.err
    assert "is a lead loose" in ran.err
    assert "Bad joint between post and clamp on block 2" in ran.out


def test_a_mismatch_offers_a_command_that_goes_on_from_the_test(eisdiag):
    with start_emulator("board") as emulator:
        meter = ("--meter", "board", "--port", emulator.port, "--temperature", 20)
        blocks = ("--battery", "A", "--battery", "B", "--battery-type", "agm-12v-70ah")
        ran = eisdiag("measure", *meter, *blocks, "--vehicle-id", "LF 20")
    command = ran.err.split("To find the cause, run: eisdiag ")[1].splitlines()[0]
    (result,) = eisdiag(*shlex.split(command), "--json").results
    assert [it["step"] for it in result["steps"]] == ["rest", "clamps"]
    assert result["ranking"][0]["place"] == 2


def test_piped_answers_of_a_flat_string_never_read_as_faultless(eisdiag, monkeypatch):
    answers = b"rest = 10.5 10.5\nclamps = 4.1 4.2\nlinks = 0.2\n"
    monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(answers)))
    shown = eisdiag("pack", "diagnose", "--guided", "--answers", "-", "--confirmed").out
    assert "deeply discharged" in shown
    assert "No fault" not in shown
