"""The guide's first page: which string it is, and how to stay safe."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from eisdiag.language import _, localised
from eisdiag.packs.diagnosis.guided.advice import safety
from eisdiag.packs.diagnosis.guided.dialogue import Dialogue, start
from eisdiag.packs.diagnosis.guided.model import StringSetup
from eisdiag.packs.diagnosis.guided.practice import PracticeString, practice_string
from eisdiag_gui import widgets as w
from eisdiag_gui.tabs.guide.drawing import StringDrawing
from eisdiag_gui.tabs.guide.state import Tested

BLOCKS = range(2, 9)


class SetupForm:
    """For a string that was just tested, for a simulated one (`seed`), or for any other."""

    def __init__(self, tested: Tested | None, seed: int | None, begin: Callable[[], None]) -> None:
        self.tested, self._seed = tested, seed
        counts = {count: str(count) for count in BLOCKS}
        self._blocks = w.Choice(counts, 2 if seed is None else 3, self._draw, name="guide-blocks")
        self._rated = w.entry("", _("optional"), on_enter=begin, name="guide-rated")
        meters = {False: _("One voltmeter"), True: _("A channel per block")}
        self._channels = w.Choice(meters, False, name="guide-channels")
        spots = {False: _("On the cable clamps"), True: _("On the posts")}
        self._on_posts = w.Choice(spots, False, name="guide-spot")
        self._drawing, self._safety = w.column(), w.column(gap=4)
        self._known = w.label(role="strong", wrap=True, name="guide-known")
        lead = _("Blocks of 12 V in series, counted from the string's negative end.")
        self.widget = w.card(
            w.label(lead, "instruction", wrap=True),
            (self._drawing, 1),
            self._known,
            self._questions(),
            self._safety,
        )
        self._draw()

    def _questions(self) -> QWidget:
        if self.tested:
            turn = w.button(_("Reverse the order"), self._reverse, name="guide-reverse")
            spot = w.field(_("Where did the meter's clamps sit?"), self._on_posts)
            return w.row(
                (spot, 2), (w.field(_("Is block 1 at the positive end?"), turn), 1), gap=24
            )
        blocks = w.field(_("Blocks in series"), self._blocks)
        if self._seed is not None:
            return blocks
        rated = w.field(_("Resistance of a sound block (mΩ)"), self._rated)
        channels = w.field(_("What reads the voltages?"), self._channels)
        return w.row((blocks, 3), (rated, 2), (channels, 3), gap=24)

    def _reverse(self) -> None:
        assert self.tested
        self.tested = Tested(self.tested.blocks[::-1])
        self._draw()

    def _draw(self, _count: int = 0) -> None:
        names = self.tested.names if self.tested else ()
        blocks = len(names) or self._blocks.value
        w.clear(self._drawing, StringDrawing(blocks, names))
        warnings = safety(StringSetup(blocks))
        w.clear(self._safety, *(w.label(each, "warning", wrap=True) for each in warnings))
        self._known.setText(self._origin())

    def _origin(self) -> str:
        if self.tested:
            known = [
                " / ".join(localised(form).format(factor * value) for value in values)
                for form, factor, values in (
                    ("{:.2f} V", 1, self.tested.voltages_v),
                    ("{:.2f} mΩ", 1000, self.tested.resistances_ohm),
                )
                if values
            ]
            if known:
                return _("From the test: {readings}").format(readings=" · ".join(known))
        elif self._seed is not None:
            return _("A simulated string, which may have one fault, gives the readings.")
        return _("You will be asked for each reading.")

    def begin(self) -> tuple[Dialogue, PracticeString | None]:
        if self.tested:
            return self.tested.dialogue(self._on_posts.value), None
        if self._seed is not None:
            string = practice_string(self._blocks.value, self._seed)
            return start(string.setup), string
        milliohm = w.number_from(self._rated.text(), _("Resistance of a sound block (mΩ)"))
        rated_ohm = None if milliohm is None else milliohm / 1000
        setup = StringSetup(self._blocks.value, rated_ohm, channels=self._channels.value)
        return start(setup), None
