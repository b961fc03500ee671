"""The Verilog of a module's registers, memories and tables."""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from unbraid.hdl.writer.expressions import Expressions, declared, number, table_stride
from unbraid.hdl.writer.functions import Function
from unbraid.hdl.writer.graph import ONE, Bits, Node, constant, needed_operands, runs
from unbraid.hdl.writer.names import Namespace

# Yosys's time for a loop grows with the square of its length, so a deep memory is cleared in parts.
_PART = 32


class If(NamedTuple):
    condition: str
    yes: list["Statement"]
    no: list["Statement"]


Statement = If | str


def clocked(nodes: Iterable[Node], text: Expressions) -> Iterator[str]:
    """An `always` block for each clock. Resets come last in it, so they take priority."""
    blocks: dict[str, list[Statement]] = {}
    resets: dict[str, list[Statement]] = {}
    for node in nodes:
        for clock, statements in _updates(node, text):
            blocks.setdefault(text(clock).text, []).extend(statements)
        if node.op == "reg" and len(node.operands) > 2:
            _, clock, reset = node.operands
            initial = constant(node.detail >> node.span.start, len(node.span))
            cleared = f"{text.name(node)} <= {text.assigned(initial)};"
            resets.setdefault(text(clock).text, []).append(If(text(reset).text, [cleared], []))
    for clock_name, statements in blocks.items():
        yield f"always @(posedge {clock_name}) begin"
        yield from indented(_lines(_gathered(statements) + _gathered(resets.get(clock_name, []))))
        yield "end"


def _updates(node: Node, text: Expressions) -> Iterator[tuple[Bits, list[Statement]]]:
    """What a node does at a clock's edge."""

    def when(enable: Bits, statement: str) -> list[Statement]:
        return [statement] if enable == (ONE,) else [If(text(enable).text, [statement], [])]

    if node.op == "reg":
        following, clock, *_ = needed_operands(node)
        if (line := following[0][0]).op == "line":
            shifted = f"{{{text.name(line)}, {text(line.operands[0]).text}}}"
            yield clock, [f"{{{text.name(node)}, {text.name(line)}}} <= {shifted};"]
        else:
            yield clock, _load(node, node.span.start, following, text)
    elif node.op == "fetch":
        memory, address, clock, enable = node.operands
        word = f"{text.name(memory[0][0])}[{_address(address, text)}]"
        yield clock, when(enable, f"{text.name(node)} <= {word};")
    elif node.op == "memory":
        for first in range(0, len(node.operands), 4):
            clock, enable, address, data = node.operands[first : first + 4]
            word = f"{text.name(node)}[{_address(address, text)}]"
            yield clock, when(enable, f"{word} <= {text.assigned(data)};")


def _address(bits: Bits, text: Expressions) -> str:
    return text(bits).sized if bits else "0"


def _load(register: Node, low: int, bits: Bits, text: Expressions) -> list[Statement]:
    """The statements that load `bits` into a register, from its bit `low` up."""
    if bits == register.bits[low : low + len(bits)]:
        return []
    pieces = list(runs(bits))
    branches = [run for run in pieces if run.node.op == "if" and text.is_inline(run.node)]
    if len(pieces) > 1 and branches:
        ends = [0, *itertools.accumulate(run.width * run.times for run in pieces)]
        parts = (_load(register, low + a, bits[a:b], text) for a, b in itertools.pairwise(ends))
        return [statement for part in parts for statement in part]
    if branches and branches[0].times == 1:
        condition, *options = needed_operands(branches[0].node)
        yes, no = (_load(register, low, option, text) for option in options)
        if not yes:
            return [If("!" + text(condition).within("prefix"), no, [])]
        return [If(text(condition).text, yes, no)]
    return [f"{text.select(register, low, len(bits))} <= {text.assigned(bits)};"]


def _lines(statements: list[Statement]) -> Iterator[str]:
    for statement in statements:
        yield from [statement] if isinstance(statement, str) else _branches(statement)


def _gathered(statements: list[Statement]) -> list[Statement]:
    """Statements with the same condition share one `if`. No two of them load the same bits."""
    result: list[Statement] = []
    shared: dict[str, If] = {}
    for statement in statements:
        if isinstance(statement, str) or statement.no:
            result.append(statement)
        elif statement.condition in shared:
            shared[statement.condition].yes.extend(statement.yes)
        else:
            shared[statement.condition] = statement
            result.append(statement)
    return result


def _branches(statement: If, lead: str = "") -> Iterator[str]:
    yield from _block(f"{lead}if ({statement.condition})", statement.yes)
    if len(statement.no) == 1 and isinstance(statement.no[0], If):
        yield from _branches(statement.no[0], "else ")
    elif statement.no:
        yield from _block("else", statement.no)


def _block(head: str, body: list[Statement]) -> list[str]:
    if len(body) == 1 and isinstance(body[0], str):
        return [f"{head} {body[0]}"]
    return [f"{head} begin", *indented(_lines(body)), "end"]


def indented(lines: Iterable[str]) -> Iterator[str]:
    return (line and f"\t{line}" for line in lines)


def memory(node: Node, name: str, space: Namespace) -> Iterator[str]:
    """A memory's declaration and its contents at power-up."""
    attributes, words = node.detail
    yield from (f'(* {key} = "{value}" *)' for key, value in attributes.items())
    yield f"reg {declared(node.width)}{name} [0:{len(words) - 1}];"
    row, depth = space.new("row"), len(words)

    def clear(first: str, end: str) -> str:
        return f"for ({row} = {first}; {row} < {end}; {row} = {row} + 1) {name}[{row}] = 0;"

    if depth > 4 * _PART and depth % _PART == 0 and not any(words):
        part = space.new("part")
        loop = f"for ({part} = 0; {part} < {depth}; {part} = {part} + {_PART})"
        yield from (f"genvar {part};", f"generate {loop} begin : {space.new('zeros')}")
        yield from indented([f"integer {row};", f"initial {clear(part, f'{part} + {_PART}')}"])
        yield "end endgenerate"
    else:
        others = (f"{name}[{k}] = {number(w, node.width)};" for k, w in enumerate(words) if w)
        yield f"integer {row};"
        yield from _block("initial", [clear("0", str(depth)), *others])


def function(body: Function, text: Expressions) -> Iterator[str]:
    text.expect([body.result, *(bits for node in body.logic for bits in needed_operands(node))])
    name, wires = text.functions[body], text.wires(body.logic)
    arguments = ", ".join(f"input {declared(n.width)}{text.name(n)}" for n in body.arguments)
    yield f"function {declared(len(body.result))}{name}({arguments});"
    yield from (f"\treg {declared(len(n.span), n.span.start)}{text.name(n)};" for n in wires)
    steps = [f"{text.name(node)} = {text.defined(node)};" for node in wires]
    steps.append(f"{name} = {text.assigned(body.result)};")
    yield from indented(["begin", *indented(steps), "end"] if wires else steps)
    yield "endfunction"


def table(name: str, width: int, entries: tuple[int, ...]) -> str:
    """A table's constant, with the last entry first."""
    stride = table_stride(width)
    if width == 1:
        words = [f"{len(entries)}'b" + "".join(map(str, reversed(entries)))]
    else:
        digits = [f"{entry:0{stride // 4}x}" for entry in reversed(entries)]
        count = max(1, 128 // stride)
        rows = (digits[k : k + count] for k in range(0, len(digits), count))
        words = [f"{stride * len(row)}'h{'_'.join(row)}" for row in rows]
    value = words[0] if len(words) == 1 else "{" + ", ".join(words) + "}"
    return f"localparam {declared(stride * len(entries))}{name} = {value};"
