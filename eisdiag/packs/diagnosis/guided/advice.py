"""The words of a string's diagnosis: each fault's name, its cure, and how to stay safe."""

from eisdiag.language import _
from eisdiag.packs.diagnosis.guided.model import Fault, Kind, StringSetup
from eisdiag.packs.diagnosis.guided.steps import block_name, link_name

TOUCH_SAFE_BLOCKS = 4  # five blocks exceed 60 V


def describe(setup: StringSetup, fault: Fault) -> str:
    return _filled(
        setup,
        fault,
        {
            Kind.NONE: _("No fault found in the string"),
            Kind.SHORTED_CELL: _("Shorted cell in {block}"),
            Kind.BLOCK_LOW: _("Low charge in {block}"),
            Kind.BLOCK_HIGH: _("More charge in {block} than in the others"),
            Kind.BLOCK_RESISTANCE: _("High resistance inside {block}"),
            Kind.JOINT: _("Bad joint between post and clamp on {block}"),
            Kind.LINK: _("High resistance in {link}"),
            Kind.CHANNEL: _("The voltage channel of {block} reads wrong"),
            Kind.AGED: _("The whole string has aged"),
        },
    )


def cure(setup: StringSetup, fault: Fault) -> str:
    return _filled(
        setup,
        fault,
        {
            Kind.NONE: _("If the trouble persists, check the main cables, earth strap and switch."),
            Kind.SHORTED_CELL: _(
                "Do not dispatch the vehicle or charge the string: the other cells would be "
                "overcharged and give off gas. Replace {block} with one that matches the others "
                "in type and age, or replace the set."
            ),
            Kind.BLOCK_LOW: _(
                "Charge {block} on its own, rest it overnight and test it. If it falls behind "
                "again, look for a 12 V consumer tapped across it; if there is none, replace it."
            ),
            Kind.BLOCK_HIGH: _(
                "Charge the blocks one by one, rest them overnight and test each. In the string, "
                "{block} would be overcharged before the others are full."
            ),
            Kind.BLOCK_RESISTANCE: _(
                "Replace {block} with one that matches the others in type and age, or replace "
                "the set."
            ),
            Kind.JOINT: _(
                "Disconnect the string at its earthed end first. Take both clamps off {block}, "
                "clean posts and clamps, and tighten them to the maker's torque."
            ),
            Kind.LINK: _(
                "Disconnect the string at its earthed end first. Clean and tighten both ends of "
                "{link}. Replace it if it is corroded, frayed or discoloured."
            ),
            Kind.CHANNEL: _(
                "Check the leads and fuse of the channel on {block}, then calibrate it. Do not "
                "replace the block on this channel's reading."
            ),
            Kind.AGED: _(
                "All blocks have high resistance. Cold or empty blocks do too, so charge them "
                "and test them warm. If it stays high, replace the set."
            ),
        },
    )


def safety(setup: StringSetup) -> tuple[str, ...]:
    """To be shown before the first step."""
    always = _(
        "Wear eye protection, take off rings and watch, and use insulated tools. No sparks or "
        "flames. Never loosen a clamp under load. Stop if a block is hot, swollen or leaking."
    )
    if setup.blocks <= TOUCH_SAFE_BLOCKS:
        return (always,)
    lethal = _(
        "This string carries about {volts} V, which can kill. Only a qualified electrician may "
        "work on it, with instruments rated for that voltage."
    )
    return lethal.format(volts=12 * setup.blocks), always


def _filled(setup: StringSetup, fault: Fault, sentences: dict[Kind, str]) -> str:
    place = fault.place or 1
    return sentences[fault.kind].format(
        block=block_name(setup, place), link=link_name(setup, place)
    )
