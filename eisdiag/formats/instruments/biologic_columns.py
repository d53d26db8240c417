"""Where each column lies in a row of a BioLogic .mpr file.

The file lists a code for each column, but no widths, and new versions of EC-Lab add codes.
"""

from collections.abc import Iterator, Sequence
from itertools import product

from eisdiag.formats.instruments import biologic

Layout = dict[str, tuple[int, str]]  # heading -> offset in the row, NumPy's type

_FLAGS = {1, 2, 3, 21, 31, 65}  # bits of one byte, which lies where the first is listed
_CODES_BY_TYPE = {
    "u1": (509,),
    "<u2": (39, 131),
    "<u4": (468, 469),
    "<f8": (4, 7, 11, 13, 23, 24, 74, 123, 124, 125, 126, 438, 467, 880),
    "<f4": (
        *(5, 6, 8, 9, 16, 17, 19, 20, 26, 27, *range(32, 39), 69, 70, 75, 76, 77, 78),
        *(96, 98, 99, 100, 101, 163, 168, 169, 172, 173, 174),  # counter electrode, capacitances
        *(242, 271, 272, 301, 302, 331, 332, 361, 362, 391, 392, *range(422, 427)),  # stacks
        *(*range(430, 436), 441, 462, 471),
        *(*range(473, 482), *range(486, 498), 504, 505),  # distortion, harmonics, resistances
    ),
}
# Codes 498 to 503 are left to the row's width, because the published lists disagree on them.
_TYPES = {code: kind for kind, codes in _CODES_BY_TYPE.items() for code in codes}
_HEADINGS = {
    4: biologic.TIME,
    6: "ewe/v",
    8: "i/ma",
    11: "<i>/ma",
    24: "cyclenumber",
    32: biologic.FREQUENCY,
    35: "phase(z)/deg",
    36: "|z|/ohm",
    37: "re(z)/ohm",
    38: "-im(z)/ohm",
    76: "<i>/ma",
    77: "<ewe>/v",
    174: "<ewe/v>",
    422: "phase(zstack)/deg",
    423: "|zstack|/ohm",
    424: "re(zstack)/ohm",
    425: "-im(zstack)/ohm",
    426: "<estack>/v",
    462: biologic.TEMPERATURE,
    469: "zcycle",
}
_MAX_TRIALS = 50_000


def headings(codes: Sequence[int]) -> set[str]:
    return {_HEADINGS[code] for code in codes if code in _HEADINGS}


def unknown(codes: Sequence[int]) -> list[int]:
    return [code for code in codes if code not in _TYPES and code not in _FLAGS]


def layouts(codes: Sequence[int], row_bytes: int) -> list[Layout]:
    """Every placing of the columns of use that fills the row; none if there are too many."""
    known: Layout = {}  # as if the unknown columns had no width
    gaps = [0]  # how many unknown columns lie between one column of use and the next
    offset, has_flags = 0, False
    for code in codes:
        if code in _FLAGS:
            offset += not has_flags
            has_flags = True
        elif code not in _TYPES:
            gaps[-1] += 1
        else:
            if code in _HEADINGS and _HEADINGS[code] not in known:
                known[_HEADINGS[code]] = (offset, _TYPES[code])
                gaps.append(0)
            offset += int(_TYPES[code][-1])
    return [
        {
            name: (start + sum(widths[: index + 1]), kind)
            for index, (name, (start, kind)) in enumerate(known.items())
        }
        for widths in _shares(gaps, row_bytes - offset, has_flags)
    ]


def _shares(gaps: Sequence[int], spare_bytes: int, has_flags: bool) -> Iterator[tuple[int, ...]]:
    """The ways to share the spare bytes among the gaps."""
    widths = (0, 1, 2, 4, 8) if has_flags else (1, 2, 4, 8)  # a new flag takes no room
    choices, trials = [], 1
    for count in gaps:
        sums = {0}
        for _column in range(count):
            sums = {total + w for total in sums for w in widths if total + w <= spare_bytes}
        choices.append(sorted(sums))
        trials *= len(sums)
    if trials <= _MAX_TRIALS:
        yield from (share for share in product(*choices) if sum(share) == spare_bytes)
