"""Give the graph its ports, and remove its aliases and all logic that no output depends on."""

from collections.abc import Mapping

from amaranth import Signal

from unbraid.hdl.writer.functions import outline
from unbraid.hdl.writer.graph import (
    BITWISE,
    CARRYING,
    CHOICES,
    CONSTANT,
    Bit,
    Bits,
    Node,
    Scope,
    needed_operands,
)
from unbraid.hdl.writer.merging import join_delays, merge_repeats
from unbraid.hdl.writer.reading import Design


def prune(design: Design, inputs: Mapping[str, Signal], outputs: Mapping[str, Signal]) -> None:
    """Afterwards each scope has only needed nodes, whose operands lie in that scope."""
    top, router = design.top, _Router(design)
    for name, signal in inputs.items():
        node = design.node(signal)
        node.op, node.name, node.operands, design.owners[node] = "input", name, [], top
        top.ports.append(node)
    for scope in top.walk():
        for node in list(scope.nodes):
            if node.op != "wire":
                node.operands = [router.seen_from(scope, bits) for bits in node.operands]
    for name, signal in outputs.items():
        value = router.seen_from(top, design.node(signal).bits)
        top.ports.append(Node("output", len(signal), [value], name, top))
    for scope in top.walk():
        merge_repeats(scope)
    _mark_needed(top.ports)
    for scope in reversed(list(top.walk())):
        scope.nodes = [node for node in scope.nodes if node.span]
        scope.ports = [node for node in scope.ports if node.span]
        scope.children = [child for child in scope.children if child.ports]
        join_delays(scope)
        outline(scope)


def _mark_needed(ports: list[Node]) -> None:
    waiting = dict.fromkeys(ports)
    for port in ports:
        port.span = range(port.width)
    while waiting:
        user, _ = waiting.popitem()
        for node, bit in (bit for bits in needed_operands(user) for bit in bits):
            if node is not CONSTANT and bit not in node.span:
                low, high = min([bit, *node.span[:1]]), max(bit + 1, node.span.stop)
                if node.op in CARRYING:
                    low = 0
                elif node.op not in (*BITWISE, *CHOICES, "reg"):
                    low, high = 0, node.width
                node.span, waiting[node] = range(low, high), None


class _Router:
    def __init__(self, design: Design) -> None:
        self._owners = design.owners
        self._ports: dict[tuple[Node, Scope, str], Node] = {}
        for node in self._owners:
            self._lend_name(node)

    def seen_from(self, scope: Scope, bits: Bits) -> Bits:
        return tuple(self._bit(scope, bit) for bit in bits)

    def _lend_name(self, wire: Node) -> None:
        """Before a wire is removed, give its name to the logic that drives it."""
        if wire.op == "wire" and wire.width:
            source = wire.operands[0][0][0]
            if source is not CONSTANT and source.bits[: wire.width] == wire.operands[0]:
                source.name = source.name or wire.name

    def _bit(self, scope: Scope, bit: Bit) -> Bit:
        node, index = bit
        owner = self._owners.get(node, scope)
        if owner is not scope:
            return self._port(node, owner, scope), index
        return self._bit(scope, node.operands[0][index]) if node.op == "wire" else bit

    def _port(self, node: Node, owner: Scope, scope: Scope) -> Node:
        """The port through which `scope` has a signal of another: a child's, or its own."""
        child: Scope | None = owner
        while child is not None and child.parent is not scope:
            child = child.parent
        op, holder, source = ("output", child, child) if child else ("input", scope, scope.parent)
        assert source is not None
        if (node, holder, op) not in self._ports:
            port = Node(op, node.width, name=node.name, detail=holder)
            self._ports[node, holder, op] = port
            holder.ports.append(port)
            port.operands = [self.seen_from(source, node.bits)]
        return self._ports[node, holder, op]
