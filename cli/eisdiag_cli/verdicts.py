"""Showing verdicts: a card for each of a few, a table for many."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from rich.panel import Panel
from rich.table import Table
from rich.text import Text

from eisdiag.formats import write_rows
from eisdiag.language import _
from eisdiag.readiness import Diagnosis, Verdict
from eisdiag.readiness.charge import whole_percent
from eisdiag.readiness.wording import figures, simulated_mark, verdict_word
from eisdiag_cli.output import console, figure, print_json, print_table, printable

MOST_CARDS = 6
COLOURS = {
    Verdict.READY: "green",
    Verdict.WATCH: "yellow",
    Verdict.CHARGE_AND_RETEST: "cyan",
    Verdict.NOT_READY: "red",
    Verdict.NOT_ASSESSABLE: "magenta",
}


def report(
    diagnoses: Sequence[Diagnosis], as_json: bool, output: Path | None, details: bool = False
) -> None:
    if as_json:
        print_json(diagnosis.to_dict() for diagnosis in diagnoses)
    elif details or len(diagnoses) <= MOST_CARDS:
        for diagnosis in diagnoses:
            console().print(_card(diagnosis))
    else:
        _print_overview(diagnoses)
    if output:
        write_rows([diagnosis.to_row() for diagnosis in diagnoses], output)


def _headline(diagnosis: Diagnosis) -> Text:
    text = Text(verdict_word(diagnosis.verdict), style=f"bold {COLOURS[diagnosis.verdict]}")
    return text + Text(f" {simulated_mark(diagnosis)}".rstrip())


def _card(diagnosis: Diagnosis) -> Panel:
    body = Table.grid(padding=(0, 2))
    body.add_column(style="bold", no_wrap=True)
    body.add_column(overflow="fold")
    body.add_row(_("Why"), printable("\n".join(diagnosis.reasons)))
    if diagnosis.advice:
        body.add_row(_("Next"), printable("\n".join(diagnosis.advice)))
    for label, value in figures(diagnosis):
        body.add_row(label, value)
    title = _headline(diagnosis) + Text("  " + printable(diagnosis.spectrum.name))
    return Panel(body, title=title, title_align="left", border_style=COLOURS[diagnosis.verdict])


def _print_overview(diagnoses: Sequence[Diagnosis]) -> None:
    headings = (_("Spectrum"), _("Verdict"), _("SoC %"), _("SoH %"), "mΩ", _("Next step"))
    rows = [
        (
            diagnosis.spectrum.name,
            _headline(diagnosis),
            figure(diagnosis.soc_percent and whole_percent(diagnosis.soc_percent), ".0f"),
            figure(diagnosis.health.soh_percent if diagnosis.health else None, ".0f"),
            figure(diagnosis.resistance_ohm, ".2f", 1000),
            next(iter(diagnosis.advice), ""),
        )
        for diagnosis in diagnoses
    ]
    print_table(headings, rows)
    counts = Counter(diagnosis.verdict for diagnosis in diagnoses)
    print()
    print(", ".join(f"{counts[each]} {verdict_word(each)}" for each in Verdict if counts[each]))
    print(_("--details gives the reasons for each."))
