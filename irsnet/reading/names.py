"""What a column's heading says: its name, its unit, and the role that the name suggests."""

import fnmatch
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache

from irsnet.reading.cells import tidy

# For each role, tiers of names, in which * stands for any letters. An earlier tier wins.
Names = Mapping[str, tuple[str, ...]]

TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "μs", "usec", "micros", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nsec", "nanos", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "minutes"), 60.0),
    **dict.fromkeys(("h", "hours"), 3600.0),
}
LENGTH_UNITS_M = {
    **{"m": 1.0, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "km": 1e3},
    **{"in": 0.0254, "inches": 0.0254, "ft": 0.3048, "feet": 0.3048},
    **{
        prefix + word: size_m
        for prefix, size_m in (("", 1.0), ("milli", 1e-3), ("centi", 1e-2), ("kilo", 1e3))
        for word in ("metre", "metres", "meter", "meters")
    },
}
PLAIN_TIME_NAMES = (
    "time t timestamp ts stamp datetime epoch unixtime simtime simulationtime elapsed elapsedtime "
    "seconds timesteptime arrival arrivaltime zeit temps tiempo"
)
FRAME_NAMES = "frame frames frameid frameno framenumber framenum fr step timestep tick"
ID_NAMES = (
    " ".join(
        f"{thing} {thing}id"
        for thing in (
            *("user", "ue", "node", "track", "agent", "person", "pers", "ped", "pedestrian"),
            *("vehicle", "veh", "object", "obj", "tag", "device", "robot", "trajectory"),
        )
    )
    + " id uid",
    "name",
)

_CAMEL_UNIT = re.compile(r"[a-z](Ms|Us|Ns|Millis|Micros|Nanos|(?:Milli|Micro|Nano)[Ss]econds)$")
_WHOLE_SECONDS = re.compile(r"(.*?)(?:secs?|seconds)")
_FRACTIONS = {9: "(?:nano|n)sec(?:ond)?s?|nanos", 6: "(?:micro|u)sec(?:ond)?s?|micros"}


@dataclass(frozen=True)
class Heading:
    """One cell of a header: as written, reduced to letters and digits, and its unit."""

    text: str
    name: str
    unit: str | None

    @classmethod
    def read(cls, text: str, below: str = "") -> "Heading":
        """From such as `Time (ms)`, `x/cm` or `pos_x_m`, and the cell in a row of units."""
        name, unit = tidy(text[:200]).casefold().lstrip("#% "), None
        if bracket := re.fullmatch(r"(.+?)[\[(](.*)[\])]", name):
            name, unit = bracket[1], bracket[2].strip()
        elif (suffix := re.fullmatch(r"(.+?)(?:[ _]in)?[ _/.](\w+)", name)) and (
            suffix[2] in TIME_UNITS_S or suffix[2] in LENGTH_UNITS_M
        ):
            name, unit = suffix[1], suffix[2]
        elif camel := _CAMEL_UNIT.search(text[:200]):
            unit = camel[1].lower()
        name = _letters(name)
        unit = unit or tidy(below).casefold().strip("[]() -") or None
        return cls(text, name, unit or ("frames" if name in FRAME_NAMES.split() else None))

    def fits(self, tier: str) -> bool:
        """Whether its name is one of those."""
        return bool(_pattern(tier).match(self.name))


def time_names(unit_given: bool, *own: str) -> tuple[str, ...]:
    """The tiers of a time column. Whoever gives a unit beside a count of frames means the count."""
    stamps = (*own, "*headerstamp", "sec secs *stamp tv")
    middle = (FRAME_NAMES, "date", *stamps) if unit_given else ("date", *stamps, FRAME_NAMES)
    return PLAIN_TIME_NAMES, *middle


def fractions(headings: Sequence[Heading]) -> dict[int, tuple[int, int]]:
    """For each column of whole seconds, the column with the rest and how many digits that has.

    ROS splits a time into `sec` and `nanosec`, and C into `tv_sec` and `tv_usec`.
    """
    words = [_letters(heading.text[:200].casefold()) for heading in headings[:500]]
    return {
        index: (other, digits)
        for index, word in enumerate(words)
        if (whole := _WHOLE_SECONDS.fullmatch(word))
        for digits, ending in _FRACTIONS.items()
        for other in range(len(words))
        if words[other].startswith(whole[1]) and re.fullmatch(ending, words[other][len(whole[1]) :])
    }


def sibling(headings: Sequence[Heading], index: int, letter: str, other: str) -> int | None:
    """The nearest column headed like that one, but for one letter: `p_z` from `p_x`."""
    text = headings[index].text[:200].casefold()
    wanted = {text[:at] + other + text[at + 1 :] for at, own in enumerate(text) if own == letter}
    order = (*range(index + 1, len(headings)), *reversed(range(index)))
    return next((at for at in order if headings[at].text.casefold() in wanted), None)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


@cache
def _pattern(tier: str) -> re.Pattern[str]:
    return re.compile("|".join(map(fnmatch.translate, tier.split())))
