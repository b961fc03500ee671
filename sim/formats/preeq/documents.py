"""The fields of JSON. Each takes its label from the nearest object that names a modem."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass

from unbraid.sim.formats.preeq.digits import SHORTEST_REAL
from unbraid.sim.formats.preeq.fields import Field, Odds
from unbraid.sim.formats.preeq.labels import (
    LONGEST_LABEL,
    MAC,
    Owner,
    find_owner,
    names_equalizer,
    role,
)
from unbraid.sim.formats.preeq.snmp import identify
from unbraid.sim.formats.preeq.syntax import Node, parse

# Objects that describe the modem of the object that they are in.
_DESCRIPTIONS = ("modem", "cm", "cable_modem", "device", "info", "meta", "metadata", "tags")


@dataclass(frozen=True, slots=True)
class _Place:
    """Where a node is. Nodes share a `column` if their paths differ only in indices and addresses.

    addresses: by key or position, where the parent keeps them in a column of their own.
    """

    owner: Owner
    name: str
    path: str
    column: Hashable
    addresses: Mapping[str, str]
    is_row: bool = False


def document_fields(text: str, start: int) -> list[Field]:
    root, faults = parse(text, start)
    fields = [Field(line, odds=Odds.CERTAIN, fault=cause) for line, cause in faults]
    columns: dict[Hashable, int] = defaultdict(itertools.count().__next__)
    top = _Place(Owner(), "", "", None, {})
    documents = root.children or []
    stack = [_members(documents[0] if len(documents) == 1 else root, top, columns)]
    while stack:
        for node, place in stack[-1]:
            if node.children is not None:
                stack.append(_members(node, place, columns))
                break
            fields.append(_field(node, place))
        else:
            stack.pop()
    return sorted(fields, key=lambda field: field.line)


def _field(node: Node, place: _Place) -> Field:
    owner = place.owner
    column = place.name.lower() if names_equalizer(place.name) else place.column
    label = owner.label or place.path
    field = Field(node.line, label, owner.channel, place.name, (column, owner.subject))
    field.add_cell(node.text.replace("\n", " "))
    if (instance := identify(node.key or "")) and instance.is_equalizer:
        field.odds = Odds.CERTAIN
    return field


def _members(
    node: Node, place: _Place, columns: dict[Hashable, int]
) -> Iterator[tuple[Node, _Place]]:
    """Each child of an object or array, and its place."""
    own = find_owner(_descriptions(node))
    owner = own.within(place.owner)
    is_row = node.is_array and (place.is_row or bool(own.mac))
    addresses, is_map = _address_column(node), _is_map(node)
    for key, child in _keyed(node):
        named = Owner(mac=place.addresses.get(key, "")).within(_key_owner(child.key or ""))
        if child.key is None:
            name, step, path = place.name, key if is_row else "", f"{place.path}[{key}]"
        else:
            name = named.subject or (place.name if named.label or is_map else key)
            step, path = name, f"{place.path}.{key}".lstrip(".")
        column = columns[place.column, step]
        path, inner = path[-LONGEST_LABEL:], named.within(owner)
        yield child, _Place(inner, name, path, column, addresses, node.is_array and not is_row)


def _is_map(node: Node) -> bool:
    """Whether an object has nothing but long values, whose keys are then the modems' names."""
    children = node.children or []
    return len(children) > 1 and all(
        len(child.text) >= SHORTEST_REAL and not names_equalizer(child.key or "")
        for child in children
    )


def _keyed(node: Node) -> Iterator[tuple[str, Node]]:
    """Each child, after its key or position."""
    for position, child in enumerate(node.children or []):
        yield str(position) if child.key is None else child.key[:LONGEST_LABEL], child


def _descriptions(node: Node) -> Iterator[tuple[str, str]]:
    """The named values that say whose an object is."""
    for child in node.children or []:
        key = child.key or ""
        if child.children is None:
            yield key, child.text
        elif key.lower() in _DESCRIPTIONS and not child.is_array:
            yield from ((each.key or "", each.text) for each in child.children)


def _address_column(node: Node) -> dict[str, str]:
    for child in node.children or []:
        if child.children and role(child.key or "") == "mac":
            return {key: each.text for key, each in _keyed(child)}
    return {}


def _key_owner(key: str) -> Owner:
    """What a key says, if it is an address, an index or an OID."""
    if MAC.fullmatch(key):
        return Owner(mac=key)
    if instance := identify(key):
        return Owner(index=instance.index, subject=instance.name)
    return Owner(index=key) if key.replace(".", "").isdecimal() else Owner()
