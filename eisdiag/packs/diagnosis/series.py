"""The equations of blocks in series, with any choice of sensors, for structural analysis.

A block's posts carry its own voltage; its clamps add the drop across its joints. Link 1 connects
the clamps of blocks 1 and 2.
"""

import re
from collections.abc import Iterable, Sequence

from eisdiag.errors import InputError
from eisdiag.language import _
from eisdiag.packs.diagnosis.structure import Equation

MOST_BLOCKS = 200
USUAL_SENSORS = ("current", "voltage", "blocks")
_SENSOR = "_sensor"


def choose_sensors(blocks: int, wanted: Iterable[str] | None = None) -> tuple[str, ...]:
    """Single sensors for words such as "current, blocks, link2"."""
    if not 1 <= blocks <= MOST_BLOCKS:
        raise InputError(_("Give a string of 1 to {most} blocks.").format(most=MOST_BLOCKS))
    kinds = _kinds(blocks)
    every = [sensor for sensors in kinds.values() for sensor in sensors]
    text = re.sub(r"[\s_-]+(?=\d)", "", ",".join(wanted or USUAL_SENSORS).casefold())
    chosen: set[str] = set()
    for word in re.findall(r"[^\s,;]+", text) or [text]:
        if word not in kinds and word not in every:
            message = _(
                "This string has no sensor {name!r}. Choose from {kinds}, or single ones"
                " such as block1 to block{last}."
            )
            raise InputError(message.format(name=word, kinds=", ".join(kinds), last=blocks))
        chosen.update(kinds.get(word, [word]))
    return tuple(sensor for sensor in every if sensor in chosen)


def equations(blocks: int, sensors: Sequence[str]) -> list[Equation]:
    """`sensors` as `choose_sensors` gives them. Each is named after the unknown that it reads."""
    model = []
    for k in range(1, blocks + 1):
        own = (f"block{k}_voltage", f"block{k}_resistance")
        model += [
            Equation(f"block{k}", (f"post{k}", "current"), own),
            Equation(f"joint{k}", (f"joint{k}", "current"), (f"joint{k}_resistance",)),
            Equation(f"clamps{k}", (f"block{k}", f"post{k}", f"joint{k}")),
        ]
    kinds = _kinds(blocks)
    model += [Equation(link, (link, "current"), (f"{link}_resistance",)) for link in kinds["links"]]
    model.append(Equation("sum", ("voltage", *kinds["blocks"], *kinds["links"])))
    return model + [Equation(each + _SENSOR, (each,), (each + _SENSOR,)) for each in sensors]


def describe(fault: str) -> str:
    """A fault of `equations` in words."""
    words = {
        "block_voltage": _("low voltage of block {}"),
        "block_resistance": _("resistance of block {}"),
        "joint_resistance": _("joints of block {}"),
        "link_resistance": _("link after block {}"),
        "current_sensor": _("current sensor"),
        "voltage_sensor": _("sensor across the string"),
        "block_sensor": _("sensor on the clamps of block {}"),
        "post_sensor": _("sensor on the posts of block {}"),
        "joint_sensor": _("sensor across the joints of block {}"),
        "link_sensor": _("sensor across the link after block {}"),
    }
    return words[re.sub(r"\d", "", fault)].format(re.sub(r"\D", "", fault))


def _kinds(blocks: int) -> dict[str, list[str]]:
    counts = {"block": blocks, "post": blocks, "joint": blocks, "link": blocks - 1}
    numbered = {f"{kind}s": [f"{kind}{k + 1}" for k in range(n)] for kind, n in counts.items()}
    return {"current": ["current"], "voltage": ["voltage"], **numbered}
