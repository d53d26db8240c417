"""Turns what the operator asks for into runs of the board, or refuses it."""

from dataclasses import dataclass

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.meter import Excitation
from eisdiag_device.board.demodulation import WINDOW_PERIODS
from eisdiag_device.board.multisine import FAST, SLOW, Multisine
from eisdiag_device.board.protocol import CONVERSIONS_PER_S, Identity, Settings

DEFAULT_AMPLITUDE_A = 0.25
MIN_AMPLITUDE_A = 0.001
REST_S = 1
QUICK_TEST_S = 10
MIN_PERIODS = WINDOW_PERIODS + 1  # two windows, or there is no uncertainty


@dataclass(frozen=True)
class Run:
    multisine: Multisine
    settings: Settings

    @property
    def duration_s(self) -> float:
        return self.settings.samples / self.settings.samples_per_s


def plan_runs(board: Identity, channels: int, excitation: Excitation) -> list[Run]:
    """The quick test is one run. The full test adds a second with the slow tones."""
    if not 1 <= channels <= board.channels:
        message = _("This board measures 1 to {most} batteries at once, not {channels}.")
        raise InputError(message.format(most=board.channels, channels=channels))
    amplitude_ua, offset_ua = _currents_ua(board, excitation)

    def run(multisine: Multisine, rest_s: int, excited_s: float) -> Run:
        size, divider = multisine.samples_per_period, multisine.divider
        rest = rest_s * CONVERSIONS_PER_S // divider
        excited = int(excited_s // multisine.period_s) * size
        settings = Settings(channels, size, divider, amplitude_ua, offset_ua, rest, excited)
        return Run(multisine, settings)

    if excitation.test == "quick":
        shortest_s = REST_S + MIN_PERIODS * FAST.period_s
        duration_s = _duration_s(board, excitation, shortest_s, QUICK_TEST_S)
        return [run(FAST, REST_S, duration_s - REST_S)]
    if excitation.test == "full":
        shortest_s = QUICK_TEST_S + MIN_PERIODS * SLOW.period_s
        duration_s = _duration_s(board, excitation, shortest_s, shortest_s)
        return [run(FAST, REST_S, QUICK_TEST_S - REST_S), run(SLOW, 0, duration_s - QUICK_TEST_S)]
    raise InputError(_("The test is quick or full, not {test}.").format(test=excitation.test))


def _currents_ua(board: Identity, excitation: Excitation) -> tuple[int, int]:
    limit_a, offset_a = board.max_current_ua / 1e6, excitation.offset_a
    amplitude_a = excitation.amplitude_a
    if amplitude_a is None:
        amplitude_a = max(MIN_AMPLITUDE_A, min(DEFAULT_AMPLITUDE_A, limit_a - abs(offset_a)))
    if not (amplitude_a >= MIN_AMPLITUDE_A and round(amplitude_a + abs(offset_a), 9) <= limit_a):
        message = _(
            "The board cannot drive an amplitude of {amplitude:g} A with an offset of "
            "{offset:g} A. Choose an amplitude of at least {least:g} A, and keep amplitude and "
            "offset together within {limit:g} A."
        )
        raise InputError(
            message.format(
                amplitude=amplitude_a, offset=offset_a, least=MIN_AMPLITUDE_A, limit=limit_a
            )
        )
    offset_ua = round(offset_a * 1e6)
    return min(round(amplitude_a * 1e6), board.max_current_ua - abs(offset_ua)), offset_ua


def _duration_s(
    board: Identity, excitation: Excitation, shortest_s: float, default_s: float
) -> float:
    duration_s = default_s if excitation.duration_s is None else excitation.duration_s
    if not shortest_s <= duration_s <= board.max_duration_s:
        message = _(
            "This test cannot take {duration:g} s: it needs at least {shortest:g} s, and the "
            "board runs for at most {longest} s. Choose another duration or test."
        )
        raise InputError(
            message.format(duration=duration_s, shortest=shortest_s, longest=board.max_duration_s)
        )
    return duration_s
