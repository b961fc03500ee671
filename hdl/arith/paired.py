"""A complex matrix product on half the multipliers, by Winograd's pairing.

For a row a, a . x = sum over even j of (a[j] + x[j+1]) (a[j+1] + x[j]) - a[j] a[j+1] - x[j] x[j+1].
"""

import operator
from collections.abc import Callable, Sequence

from amaranth import Const, Shape, Value, signed

from unbraid.hdl.arith.fixed import cast
from unbraid.hdl.arith.pipeline import Complex, Pipeline, Staged
from unbraid.hdl.arith.products import multiply

_ZERO = Complex(*[Staged(Const(0, signed(1)), 0, "zero")] * 2)


def paired_product(
    pipe: Pipeline,
    matrix: Sequence[Sequence[Complex]],
    vector: Sequence[Complex],
    row_terms: Callable[[int], Sequence[Complex]],
    shape: Shape,
) -> list[Complex]:
    """`matrix` @ `vector`, exactly, if `shape` holds it. The sums on the way wrap within it.

    `row_terms(stage)` gives each row's sum of a[j] a[j+1]. Operands grow by two bits.
    """

    def combine(name: str, op: Callable[[Value, Value], Value], a: Complex, b: Complex) -> Complex:
        parts = zip(a, b, strict=True)
        return Complex(*(pipe.step(name, _wrapping(op, shape), *pair) for pair in parts))

    shared = _dot(pipe, "shared", vector[: len(vector) // 2 * 2 : 2], vector[1::2], shape)
    x, results = [*vector, _ZERO], []
    for row, row_term in zip(matrix, row_terms(shared.stage), strict=True):
        a, evens = [*row, _ZERO], range(0, len(vector), 2)
        left = [combine("left", operator.add, a[j], x[j + 1]) for j in evens]
        right = [combine("right", operator.add, a[j + 1], x[j]) for j in evens]
        surplus = combine("surplus", operator.add, row_term, shared)
        results.append(
            combine("exact", operator.sub, _dot(pipe, "pair", left, right, shape), surplus)
        )
    return results


def _wrapping(op: Callable[[Value, Value], Value], shape: Shape) -> Callable[[Value, Value], Value]:
    def wrapped(a: Value, b: Value) -> Value:
        result = op(a, b)
        return cast(result, shape) if len(result) > shape.width else result

    return wrapped


def _dot(
    pipe: Pipeline, name: str, left: Sequence[Complex], right: Sequence[Complex], shape: Shape
) -> Complex:
    """The sum of complex products, with three multipliers for each.

    (a + jb)(c + jd) is (k - b(c + d)) + j(k + a(d - c)), with k = (a + b)c. Those adders feed the
    multipliers with no register between. That saves thousands of flip-flops, and is fast enough if
    the multipliers are floorplanned.
    """
    terms = []
    for (a, b), (c, d) in zip(left, right, strict=True):
        factors = [
            (pipe.wire(name, operator.add, a, b), c),
            (b, pipe.wire(name, operator.add, c, d)),
            (a, pipe.wire(name, operator.sub, d, c)),
        ]
        terms.append([multiply(pipe, name, *pair, spaced=False) for pair in factors])
    add, subtract = (_wrapping(op, shape) for op in (operator.add, operator.sub))
    common, for_re, for_im = (
        pipe.reduce(f"{name}_sum", add, each) for each in zip(*terms, strict=True)
    )
    return Complex(
        pipe.step(f"{name}_re", subtract, common, for_re),
        pipe.step(f"{name}_im", add, common, for_im),
    )
