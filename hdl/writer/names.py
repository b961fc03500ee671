"""Identifiers that every Verilog and SystemVerilog tool accepts."""

import ast
import contextlib
import linecache
import re

KEYWORDS = frozenset(
    """
    accept_on alias always always_comb always_ff always_latch and assert assign assume automatic
    before begin bind bins binsof bit break buf bufif0 bufif1 byte case casex casez cell chandle
    checker class clocking cmos config const constraint context continue cover covergroup coverpoint
    cross deassign default defparam design disable dist do edge else end endcase endchecker endclass
    endclocking endconfig endfunction endgenerate endgroup endinterface endmodule endpackage
    endprimitive endprogram endproperty endsequence endspecify endtable endtask enum event
    eventually expect export extends extern final first_match for force foreach forever fork
    forkjoin function generate genvar global highz0 highz1 if iff ifnone ignore_bins illegal_bins
    implements implies import incdir include initial inout input inside instance int integer
    interconnect interface intersect join join_any join_none large let liblist library local
    localparam logic longint macromodule mailbox matches medium modport module nand negedge nettype
    new nexttime nmos nor noshowcancelled not notif0 notif1 null or output package packed parameter
    pmos posedge primitive priority process program property protected pull0 pull1 pulldown pullup
    pulsestyle_ondetect pulsestyle_onevent pure rand randc randcase randsequence rcmos real realtime
    ref reg reject_on release repeat restrict return rnmos rpmos rtran rtranif0 rtranif1 s_always
    s_eventually s_nexttime s_until s_until_with scalared semaphore sequence shortint shortreal
    showcancelled signed small soft solve specify specparam static string strong strong0 strong1
    struct super supply0 supply1 sync_accept_on sync_reject_on table tagged task this throughout
    time timeprecision timeunit tran tranif0 tranif1 tri tri0 tri1 triand trior trireg type typedef
    union unique unique0 unsigned until until_with untyped use uwire var vectored virtual void wait
    wait_order wand weak weak0 weak1 while wildcard wire with within wor wreal xnor xor bool
    """.split()  # noqa: SIM905
)


class Namespace:
    """Hands out names. One that is taken, or is a keyword, gets a suffix."""

    def __init__(self) -> None:
        self._taken = set(KEYWORDS)
        self._counts: dict[str, int] = {}

    def new(self, wanted: str) -> str:
        stem = re.sub(r"[\W_]+", "_", wanted, flags=re.ASCII).strip("_").lstrip("0123456789") or "n"
        name = stem
        while name in self._taken:
            self._counts[stem] = self._counts.get(stem, 0) + 1
            name = stem + _suffix(stem, self._counts[stem])
        self._taken.add(name)
        return name


def _suffix(stem: str, count: int) -> str:
    """After a digit, a name's suffix is a letter: `sum_s4b` is stage 4's second `sum`."""
    if not stem[-1].isdigit():
        return str(count + 1)
    return (_suffix(stem, count // 26 - 1) if count >= 26 else "") + chr(ord("a") + count % 26)


def escaped(name: str) -> str:
    """An identifier as Verilog needs it, if it happens to be a keyword."""
    return f"\\{name} " if name in KEYWORDS else name


def snake_case(name: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name).lower()


def nameless_targets(file: str, line: int) -> list[str]:
    """Name `a` and `b` in a line such as `a, b, c = Signal(), Signal(), Signal()`.

    Amaranth finds a signal's name only if the assignment directly follows it, as for `c`.
    """
    with contextlib.suppress(SyntaxError):
        match ast.parse(linecache.getline(file, line).strip()).body:
            case [ast.Assign(targets=[ast.Tuple(elts=targets)], value=ast.Tuple(elts=values))]:
                pairs = zip(map(ast.unparse, targets[:-1]), map(ast.unparse, values), strict=False)
                return [name for name, call in pairs if re.match(r"Signal\b(?!.*name=)", call)]
    return []
