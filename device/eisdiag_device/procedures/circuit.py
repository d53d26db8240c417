"""Supply, load and battery as one circuit, in which only one instrument is ever on."""

from typing import TYPE_CHECKING

from eisdiag.errors import EisdiagError, InputError
from eisdiag.language import _
from eisdiag_device.procedures.limits import (
    LimitError,
    Limits,
    Sample,
    charge_voltage_v,
    most_current_a,
)
from eisdiag_device.procedures.phases import Phase

if TYPE_CHECKING:
    from eisdiag_device.bench import Bench

STRAY_A = 0.05
MOST_LEAD_DROP_V = 1.0


class Circuit:
    def __init__(self, bench: "Bench", limits: Limits, stated_c: float | None) -> None:
        if bench.probe is None and bench.chamber is None and stated_c is None:
            message = _("The bench has no probe and no chamber. Give --temperature.")
            raise InputError(message)
        self._bench, self._limits, self._stated_c = bench, limits, stated_c
        self._phase: Phase | None = None
        self._chamber_c: float | None = None
        self.has_chamber = bench.chamber is not None
        self.set_a = 0.0
        self.set_v = 0.0

    def hold_chamber(self, temperature_c: float | None) -> None:
        chamber = self._bench.chamber
        if chamber and temperature_c is not None and temperature_c != self._chamber_c:
            chamber.protect(self._limits.least_c, self._limits.most_c)
            chamber.hold(temperature_c)
            self._chamber_c = temperature_c

    def switch_on(self, phase: Phase, temperature_c: float) -> None:
        supply, load = self._bench.supply, self._bench.load
        self.switch_off()
        self._phase, self.set_a, self.set_v = phase, phase.current_a, 0.0
        trip_a = most_current_a(phase.current_a)
        if phase.kind == "charge":
            most_v = min(self._limits.most_v, supply.rating.voltage_v)
            supply.protect(most_v, min(trip_a, supply.rating.current_a))
            self.compensate(phase, temperature_c)
            supply.switch_on()
        else:
            load.protect(self._limits.load_cutoff_v, min(trip_a, load.rating.current_a))
            load.set_current(phase.current_a)
            load.switch_on()

    def compensate(self, phase: Phase, temperature_c: float) -> None:
        voltage_v = charge_voltage_v(phase.voltage_v, temperature_c)
        if voltage_v != self.set_v:
            self._bench.supply.set_output(voltage_v, phase.current_a)
            self.set_v = voltage_v

    def lower_load(self, current_a: float) -> None:
        self._bench.load.set_current(current_a)
        self.set_a = current_a

    def switch_off(self) -> None:
        try:
            self._bench.supply.switch_off()
        finally:
            self._bench.load.switch_off()
        self._phase, self.set_a = None, 0.0

    def sample(self) -> Sample:
        """The load is the voltmeter throughout, so a charge is watched by a second instrument."""
        bench, kind = self._bench, self._phase.kind if self._phase else "rest"
        at_load = bench.load.read()
        current_a = at_load.current_a
        if kind == "charge":
            at_supply = bench.supply.read()
            current_a = -at_supply.current_a
            if abs(at_load.current_a) > STRAY_A:
                raise _switched_on(_("load"))
            if not abs(at_supply.voltage_v - at_load.voltage_v) <= MOST_LEAD_DROP_V:
                message = _(
                    "The supply measures {supply:.2f} V and the load {load:.2f} V. Check that "
                    "both are on the same battery, and their leads and fuses."
                )
                text = message.format(supply=at_supply.voltage_v, load=at_load.voltage_v)
                raise LimitError(text, "wiring")
        elif bench.supply.is_on():
            raise _switched_on(_("supply"))
        return Sample(bench.clock.now(), current_a, at_load.voltage_v, self._temperature_c())

    def _temperature_c(self) -> float:
        probe, chamber = self._bench.probe, self._bench.chamber
        # The chamber is asked even beside a probe, because that is how its alarms show.
        air_c = chamber.temperature_c() if chamber else self._stated_c
        temperature_c = probe.temperature_c() if probe else air_c
        assert temperature_c is not None
        return temperature_c


def _switched_on(name: str) -> EisdiagError:
    message = _("The {name} is on and should be off. Check that nothing else controls it.")
    return LimitError(message.format(name=name), "interlock")
