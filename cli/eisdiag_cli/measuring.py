"""Commands that use a meter or play one: demo, measure, emulate."""

import time
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from eisdiag.language import _
from eisdiag_cli import options
from eisdiag_cli.batch import check_output, check_result_table
from eisdiag_cli.diagnosing import history_from, model_from, situation_from
from eisdiag_cli.output import progress_bar, tell

if TYPE_CHECKING:
    from eisdiag.meter import Excitation
    from eisdiag.spectrum import Spectrum

RealTime = Annotated[bool, Option("--real-time", help="Take as long as the real meter would.")]


class Test(StrEnum):
    QUICK = "quick"
    FULL = "full"


def demo(real_time: RealTime = False, as_json: options.Json = False) -> None:
    """The whole job on an emulated meter, with no set-up."""
    from eisdiag import workshop
    from eisdiag.readiness import Situation, load_battery_type, load_vehicle
    from eisdiag_classifiers.demo import train_demo_model
    from eisdiag_cli.verdicts import report
    from eisdiag_device.emulators import demo_batteries, start_emulator

    tell(_("Training on a simulated fleet ..."))
    model = train_demo_model()
    tell(_("Measuring three simulated batteries on the emulated board ..."))
    batteries = demo_batteries()
    with start_emulator("board", batteries, real_time=real_time) as emulator:
        spectra = _measure("board", emulator.port, ["DEMO-1", "DEMO-2", "DEMO-3"], None)
    stated = workshop.Stated(temperature_c=batteries[0].temperature_c)
    situation = Situation(
        battery_type=load_battery_type("agm-12v-70ah"), vehicle=load_vehicle("van-12v")
    )
    diagnoses = workshop.diagnose([stated.applied_to(each) for each in spectra], situation, model)
    report(diagnoses, as_json, None)


def measure(
    meter: Annotated[str, Option(metavar="NAME", help="The driver, such as board.")],
    port: Annotated[str, Option("--port", help="COM3, /dev/ttyACM0 or socket://HOST:PORT.")],
    battery: Annotated[
        list[str], Option(metavar="ID", help="A battery's id. Repeat it for channels 2 and 3.")
    ],
    test: Annotated[Test, Option(help="A full test reaches lower and takes minutes.")] = Test.QUICK,
    amplitude: Annotated[float | None, Option(metavar="A", help="Peak excitation.")] = None,
    offset: Annotated[float, Option(metavar="A", help="Steady discharge during the test.")] = 0.0,
    duration: Annotated[float | None, Option(metavar="S", help="Longer means less noise.")] = None,
    save: Annotated[Path | None, Option(metavar="FILE.csv", help="Add the spectra to it.")] = None,
    model: options.Model = None,
    battery_type: options.BatteryType = None,
    vehicle: options.Vehicle = None,
    soc: options.Soc = None,
    temperature: options.Temperature = None,
    voltage: options.Voltage = None,
    soh_limit: options.SohLimit = None,
    parallel: options.Parallel = None,
    recently_charged: options.RecentlyCharged = False,
    clamps_checked: options.ClampsChecked = False,
    history: options.History = None,
    output: options.ResultTable = None,
    as_json: options.Json = False,
) -> None:
    """Measure up to three batteries and give a verdict for each."""
    from eisdiag import workshop
    from eisdiag.formats import read, write_table
    from eisdiag.meter import Excitation
    from eisdiag_cli.verdicts import report

    # Every mistake that can be found is found before current flows.
    check_result_table(output, [model, save])
    check_output(save, [model])
    saved = read(save) if save and save.exists() else []
    situation = situation_from(
        battery_type, vehicle, soh_limit, parallel, recently_charged, clamps_checked
    )
    stated = workshop.Stated(soc_percent=soc, temperature_c=temperature, voltage_v=voltage)
    health_model, earlier = model_from(model), history_from(history)
    excitation = Excitation(test.value, amplitude, offset, duration)
    measured = _measure(meter, port, battery, excitation)
    if save:
        conditions = replace(stated, voltage_v=None)
        write_table([*saved, *map(conditions.applied_to, measured)], save)
    spectra = [stated.applied_to(each) for each in measured]
    report(workshop.diagnose(spectra, situation, health_model, history=earlier), as_json, output)


def _measure(
    name: str, port: str, battery_ids: Sequence[str], excitation: "Excitation | None"
) -> list["Spectrum"]:
    from eisdiag import workshop
    from eisdiag_device.meters import open_meter

    with closing(open_meter(name, port)) as meter, progress_bar(_("Measuring")) as advance:
        return workshop.measure(
            meter, battery_ids, excitation, lambda progress: advance(progress.fraction, 1)
        )


def emulate(
    name: Annotated[str, Argument(help="The meter to play, such as board.")],
    pty: Annotated[bool, Option("--pty", help="Serve on a pseudo-terminal, not on TCP.")] = False,
    tcp_port: Annotated[int, Option(min=0, max=65535, help="0 takes any free one.")] = 0,
    real_time: RealTime = False,
    seed: options.Seed = 0,
) -> None:
    """Play a meter on this computer. Prints its port, then serves until stopped."""
    from eisdiag_device.emulators import start_emulator

    with (
        start_emulator(
            name, link="pty" if pty else "tcp", tcp_port=tcp_port, real_time=real_time, seed=seed
        ) as emulator,
        suppress(KeyboardInterrupt),
    ):
        print(emulator.port, flush=True)
        tell(_("Simulated 70 Ah AGM batteries at 20 °C: sound, discharged, worn. Ctrl-C stops."))
        while True:
            time.sleep(0.2)
