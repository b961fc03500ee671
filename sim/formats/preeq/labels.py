"""Find the modem that a record belongs to, from the values beside it in a row or a JSON object."""

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass

from unbraid.sim.formats.preeq.digits import SHORTEST_REAL
from unbraid.sim.formats.preeq.snmp import identify

LONGEST_LABEL = 300
MAC = re.compile(
    r"""(?<![\w:.-])
    (?: (?:[0-9a-f]{1,2}:){5}[0-9a-f]{1,2}  # Net-SNMP drops leading zeros.
      | (?:[0-9a-f]{2}-){5}[0-9a-f]{2}
      | (?:[0-9a-f]{4}\.){2}[0-9a-f]{4} )
    (?![\w.-]|:\w\w?\b)""",
    re.IGNORECASE | re.VERBOSE,
)
_EQUALIZER = re.compile(r"(?i)pre.?eq|eq.?data|equali[sz]|coef")
# What a column's name says of its values. The first that matches counts.
_ROLES = {
    "foreign": re.compile(r"(?:cmts|ccap|rpd|cpe|mta|router|gateway)mac(?:addr(?:ess)?)?"),
    "mac": re.compile(r".*mac(?:addr(?:ess)?)?"),
    "index": re.compile(r".*ifindex|index|interface|(?:us|upstream)?(?:chan(?:nel)?(?:id)?)?"),
    "name": re.compile(r"(?:cm|modem|cablemodem|device|host)?(?:name|id|label|serial|ip)?"),
}


@dataclass(frozen=True)
class Owner:
    """What is known of a value's modem and interface. Each is empty if it is not.

    subject: what the value is of, where a neighbour says so, as an OID does.
    """

    mac: str = ""
    name: str = ""
    index: str = ""
    subject: str = ""

    @property
    def label(self) -> str:
        return self.mac or self.name or self.index

    @property
    def channel(self) -> str:
        return self.index if self.mac or self.name else ""

    def within(self, outer: "Owner") -> "Owner":
        """With what is unknown here taken from the enclosing object."""
        return Owner(
            self.mac or outer.mac,
            self.name or outer.name,
            self.index or outer.index,
            self.subject or outer.subject,
        )


def find_owner(pairs: Iterable[tuple[str, str]]) -> Owner:
    """From (column's name, value). A MAC address needs no name, but a named one comes first."""
    found: dict[str, str] = {}
    for name, cell in pairs:
        value, meaning = cell.strip(), role(name)
        if not value or len(value) > LONGEST_LABEL or meaning == "foreign":
            continue
        if instance := identify(value):
            found.setdefault("subject", instance.name)
            found.setdefault("index", instance.index)
        elif value.isidentifier() and names_equalizer(value):
            found.setdefault("subject", value)
        elif MAC.fullmatch(value):
            found.setdefault("mac" if meaning == "mac" else "address", value)
        elif meaning and len(value) < SHORTEST_REAL:
            found.setdefault(meaning, value)
    mac = found.pop("address", "")
    return Owner(**{"mac": mac} | found)


@functools.lru_cache(maxsize=4096)
def role(name: str) -> str:
    """`mac`, `index`, `name`, `foreign` for another device's address, or empty."""
    plain = re.sub("[^a-z]", "", name[:LONGEST_LABEL].lower())
    return next((role for role, names in _ROLES.items() if plain and names.fullmatch(plain)), "")


def names_equalizer(name: str) -> bool:
    return _EQUALIZER.search(name, 0, LONGEST_LABEL) is not None


def printable(label: str) -> str:
    """A label as one line of bounded length, with no terminal control codes."""
    label = label[:LONGEST_LABEL]
    if not label.isprintable():
        label = "".join(each if each.isprintable() else " " for each in label)
    return label.strip()
