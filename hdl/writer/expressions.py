"""The Verilog of a module's expressions."""

import itertools
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from unbraid.hdl.writer.functions import Function
from unbraid.hdl.writer.graph import (
    CHOICES,
    CONSTANT,
    STORED,
    ZERO,
    Bits,
    Node,
    Run,
    constant,
    needed_operands,
    runs,
    sources_of,
)
from unbraid.hdl.writer.names import Namespace

_PREFIXES = {"~": "~", "negate": "-", "reduce&": "&", "reduce|": "|", "reduce^": "^"}
_OPPOSITES = {"==": "!=", "<": ">=", "signed<": "signed>="}


class Text(NamedTuple):
    """`op` is its outermost operator, or empty if no operator beside it could split it."""

    text: str
    op: str = ""

    @property
    def sized(self) -> str:
        """The text, guarded against the widening that Verilog applies in an index or a product."""
        return f"{{{self.text}}}" if self.op else self.text

    def within(self, op: str) -> str:
        loose = self.op and (self.op != op or op not in ("&", "|", "^"))
        return f"({self.text})" if loose and (self.op != "prefix" or op == "prefix") else self.text


def declared(width: int, low: int = 0) -> str:
    """The range in a declaration, with the space after it."""
    return "" if (width, low) == (1, 0) else f"[{low + width - 1}:{low}] "


def number(value: int, width: int) -> str:
    return f"{width}'d{value}" if value < 1024 else f"{width}'h{value:x}"


class Expressions:
    """Writes expressions. An operator is inlined if it has one use, which takes all its bits.

    tables: the name of each table's constant, by its width and entries.
    functions: the name of each function that is called.
    """

    def __init__(self, space: Namespace) -> None:
        self._space, self._numbers = space, itertools.count()
        self.names: dict[Node, str] = {}
        self.tables: dict[tuple[int, tuple[int, ...]], str] = {}
        self.functions: dict[Function, str] = {}
        self._uses: Counter[Node] = Counter()
        self._kept: set[Node] = set()

    def expect(self, values: Iterable[Bits], *, connections: bool = False) -> None:
        """Count uses, before any text is asked for. A pin can stand in for its wire's name."""
        for node, _, width, _ in (run for bits in values for run in runs(bits)):
            self._uses[node] += 1
            if width != len(node.span) or (node.name and not connections and node.op != "table"):
                self._kept.add(node)

    def wires(self, nodes: Iterable[Node]) -> list[Node]:
        """The logic among `nodes` that needs a wire, each after those that it is made of."""
        ordered: dict[Node, None] = {}

        def visit(node: Node) -> None:
            if node not in ordered and node.op not in (*STORED, "constant"):
                for source in sources_of(node):
                    visit(source)
                ordered[node] = None

        for node in nodes:
            visit(node)
        return [node for node in ordered if not self.is_inline(node)]

    def is_inline(self, node: Node) -> bool:
        """Whether a node is inlined. A product never is, as its width comes from its own wire."""
        once = self._uses[node] == 1 and node not in self._kept
        return once and node.op not in STORED and node.op[-1] != "*"

    def name(self, node: Node) -> str:
        if node not in self.names:
            self.names[node] = self._space.new(node.name or f"t{next(self._numbers)}")
        return self.names[node]

    def assigned(self, bits: Bits) -> str:
        """`bits` as the whole right side of an assignment of the same width."""
        run, *others = runs(bits)
        if not others and run.node is CONSTANT and run.low < 2:
            return str(run.low)
        if not others and run.times == 1 and self.is_inline(run.node):
            return self.defined(run.node)
        return self(bits).text

    def defined(self, node: Node) -> str:
        """The right side of an operator's own assignment, where Verilog adds a carry bit itself."""
        if node.op in ("+", "-") and len(node.span) > 1:
            a, b = needed_operands(node)
            if a[-1] == a[-2] != ZERO and b[-1] == b[-2] != ZERO:
                return f"$signed({self(a[:-1]).text}) {node.op} $signed({self(b[:-1]).text})"
            terms = self(a[:-1]), self(b[:-1])
            if a[-1] == b[-1] == ZERO and not any(term.op for term in terms):
                return f"{terms[0].text} {node.op} {terms[1].text}"
        return self._operator(node).text

    def __call__(self, bits: Bits) -> Text:
        parts = [self._run(run) for run in runs(bits)]
        if len(parts) == 1:
            return parts[0]
        return Text("{" + ", ".join(part.text for part in reversed(parts)) + "}")

    def select(self, node: Node, low: int, width: int) -> str:
        if width == len(node.span):
            return self.name(node)
        return f"{self.name(node)}[{f'{low + width - 1}:' if width > 1 else ''}{low}]"

    def _run(self, run: Run) -> Text:
        node, low, width, times = run
        if node is CONSTANT:
            return Text(number(low, width))
        once = self._operator(node) if self.is_inline(node) else Text(self.select(node, low, width))
        return once if times == 1 else Text(f"{{{times}{{{once.text}}}}}")

    def _operator(self, node: Node) -> Text:
        op, operands = node.op, needed_operands(node)
        source = operands[0][0][0] if operands[0] else CONSTANT
        if (
            op == "~"
            and len(operands[0]) == 1
            and source.op in _OPPOSITES
            and self.is_inline(source)
        ):
            return _infix(_OPPOSITES[source.op], *map(self, source.operands))
        if op == "read":
            return Text(f"{self.name(source)}[{self(operands[1]).sized}]")
        terms = [self(bits) for bits in operands]
        if op == "table":
            return self._table(node, terms[0])
        if op == "call":
            if node.detail not in self.functions:
                self.functions[node.detail] = self._space.new(node.detail.name)
            return Text(f"{self.functions[node.detail]}({', '.join(t.text for t in terms)})")
        if op in _PREFIXES:
            return Text(_PREFIXES[op] + terms[0].within("prefix"), "prefix" if op == "~" else op)
        if op in CHOICES:
            otherwise = terms[2].text if terms[2].op == "?" else terms[2].within("?")
            return Text(f"{terms[0].within('?')} ? {terms[1].within('?')} : {otherwise}", "?")
        return _infix(op, *terms)

    def _table(self, node: Node, index: Text) -> Text:
        if len(node.detail) == 2:
            no, yes = (number(entry, node.width) for entry in node.detail)
            return Text(f"{index.within('?')} ? {yes} : {no}", "?")
        key = node.width, node.detail
        if key not in self.tables:
            self.tables[key] = self._space.new(f"TABLE_{len(self.tables)}")
        if node.width == 1:
            return Text(f"{self.tables[key]}[{index.sized}]")
        start = self(constant(0, table_stride(node.width).bit_length() - 1) + node.operands[0])
        return Text(f"{self.tables[key]}[{start.text} +: {node.width}]")


def _infix(op: str, a: Text, b: Text) -> Text:
    if op == ">>>":  # The braces keep the shift signed when its neighbours are unsigned.
        return Text(f"{{$signed({a.text}) >>> {b.within(op)}}}")
    if op.startswith("signed"):
        op = op.removeprefix("signed")
        return Text(f"$signed({a.text}) {op} $signed({b.text})", op)
    if op == "*":
        return Text(f"{a.sized} * {b.sized}", op)
    return Text(f"{a.within(op)} {op} {b.within(op)}", op)


def table_stride(width: int) -> int:
    """A table is one constant. Its entries lie a power of two apart, on whole hex digits."""
    return 1 if width == 1 else max(4, 1 << (width - 1).bit_length())
