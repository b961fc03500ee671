"""The faults to plant: by the cocotb tests that must catch them, (file, kind, right, wrong)."""

FAULTS = {
    "tests/vectoring/test_matrix.py": [
        ("arith/products.py", "sign", "operator.sub, x.im, x.re", "operator.sub, x.re, x.im"),
        ("arith/products.py", "latency", "range(0, clocks, steps)", "range(1, clocks, steps)"),
        ("arith/multiplier.py", "latency", "LATENCY = 3", "LATENCY = 4"),
        (
            "arith/fixed.py",
            "rounding",
            "(value.shift_right(bits - 1) + 1)",
            "(value.shift_right(bits - 1) + 0)",
        ),
        (
            "arith/fixed.py",
            "saturation",
            "Const(form.lowest, shape)",
            "Const(form.lowest + 1, shape)",
        ),
        (
            "arith/counter.py",
            "saturation",
            "flag.value & pipe.valid(flag.stage).value",
            "flag.value",
        ),
        ("bus/flow.py", "latency", "    LATENCY = 2", "    LATENCY = 3"),
        ("bus/flow.py", "comparison", "inside < self._capacity -", "inside < 2 * self._capacity -"),
        ("bus/flow.py", "comparison", " & ~self.commit_waiting)", ")"),
        (
            "bus/tables.py",
            "latency",
            "staged.eq(waiting & ~launch)",
            "staged.eq(row_ends | waiting & ~launch)",
        ),
    ],
    "tests/vectoring/test_modulo.py": [
        ("vectoring/modulo.py", "sign", "((digit ^ sign) - sign) % 3", "digit % 3"),
        ("vectoring/modulo.py", "comparison", "(count + 3) % 6 - 3", "(count + 2) % 6 - 2"),
    ],
    "tests/vectoring/test_precoder.py": [
        ("vectoring/triangular.py", "sign", "operator.add, point, c", "operator.sub, point, c"),
        ("vectoring/triangular.py", "sign", "operator.sub, folded, c", "operator.add, folded, c"),
        (
            "vectoring/triangular.py",
            "rounding",
            "round_shift(t, config.feedback.fraction)",
            "t >> config.feedback.fraction",
        ),
        ("vectoring/triangular.py", "saturation", "saturated.append(flag)", "pass"),
        ("vectoring/mapper.py", "sign", "Cat(odd, x, odd, y)", "Cat(odd, x, odd, ~y)"),
        ("bus/flow.py", "latency", "reading.eq(Cat(read, reading))", "reading.eq(Cat(read, read))"),
    ],
    "tests/vectoring/test_receiver.py": [
        ("vectoring/receiver.py", "saturation", "[overflow, outside]", "[outside]"),
        ("vectoring/slicer.py", "comparison", "~i, i) >= h", "~i, i) > h"),
        ("vectoring/slicer.py", "comparison", "lambda re, im: re < im", "lambda re, im: re <= im"),
        ("vectoring/slicer.py", "comparison", "lambda re, im: re >= im", "lambda re, im: re > im"),
    ],
    "tests/vectoring/test_probe.py": [
        ("vectoring/probe.py", "sign", "Mux(element[-1] ^ negated, -1, 1)", "Mux(negated, -1, 1)"),
        ("vectoring/probe.py", "comparison", "periods + 1 >= every", "periods + 1 > every"),
        ("vectoring/scrambler.py", "latency", "state.value[2:4]", "state.value[3:5]"),
    ],
    "tests/vectoring/test_sync.py": [
        ("vectoring/marker.py", "comparison", "QUIET_SHIFT) < b", "QUIET_SHIFT) <= b"),
        ("vectoring/marker.py", "comparison", "p < candidate", "p <= candidate"),
        ("vectoring/marker.py", "latency", "misses < PATIENCE - 1", "misses < PATIENCE - 2"),
        ("vectoring/sync.py", "sign", "operator.sub, im, re", "operator.sub, re, im"),
        ("vectoring/sync.py", "comparison", "ahead >= period", "ahead > period"),
        ("vectoring/reciprocal.py", "rounding", "round_shift(code, bits)", "code >> bits"),
    ],
    "tests/vectoring/test_correlator.py": [
        ("vectoring/correlator.py", "sign", "Mux(element[-1], minus,", "Mux(element[-1], plus,"),
        (
            "vectoring/demapping.py",
            "comparison",
            "s.shift_left(shift) > t",
            "s.shift_left(shift) >= t",
        ),
        (
            "vectoring/demapping.py",
            "rounding",
            "c[:fraction].as_signed()",
            "c[: fraction + 1].as_signed()",
        ),
        ("vectoring/tone_sums.py", "saturation", "lambda a, c: a & ~c", "lambda a, c: a & c"),
        (
            "vectoring/tone_sums.py",
            "latency",
            "Cat(tone.value, 1), SPACING,",
            "Cat(tone.value, 1), SPACING - 1,",
        ),
    ],
    "tests/mimo/test_detector.py": [
        ("mimo/distance.py", "sign", "quadrature, add=True)", "quadrature)"),
        (
            "mimo/distance.py",
            "saturation",
            "saturate(code, residual_format(precision))",
            "code[: precision + 3].as_signed()",
        ),
        ("mimo/selector.py", "comparison", "sign == signs[-1]", "sign != signs[-1]"),
        ("mimo/identifier.py", "comparison", "b[:width] < a[:width]", "b[:width] <= a[:width]"),
        (
            "mimo/identifier.py",
            "comparison",
            "new[:width] < best[:width]",
            "new[:width] <= best[:width]",
        ),
        ("mimo/soft.py", "sign", "operator.sub, *least", "operator.sub, *least[::-1]"),
        ("mimo/soft.py", "saturation", "(llr > most) | (llr < -most)", "llr > most"),
    ],
    "tests/docsis/test_dfe.py": [
        ("docsis/taps.py", "sign", 'pipe.step("negated", operator.neg, error.re)', "error.re"),
        ("docsis/taps.py", "rounding", "round_shift(m, 1)", "m >> 1"),
        (
            "docsis/dfe.py",
            "saturation",
            "kept.eq(saturate(exact.value, form))",
            "kept.eq(exact.value)",
        ),
        (
            "docsis/dfe.py",
            "latency",
            "past.operand(order, UPDATE_DELAY)",
            "past.operand(order, UPDATE_DELAY - 1)",
        ),
        ("docsis/burst.py", "comparison", '"training", Value.__lt__', '"training", Value.__le__'),
        ("docsis/burst.py", "comparison", '"in_gear", Value.__lt__', '"in_gear", Value.__le__'),
    ],
    "tests/docsis/test_converter.py": [
        (
            "docsis/converter.py",
            "sign",
            "shift_left(tap.fraction) - b",
            "shift_left(tap.fraction) + b",
        ),
        ("docsis/converter.py", "comparison", "k < SHORT", "k <= SHORT"),
    ],
    "tests/docsis/test_preequalizer.py": [
        (
            "docsis/preequalizer.py",
            "latency",
            "[taps], symbols)",
            "[taps], symbols[1:] + symbols[:1])",
        ),
        (
            "docsis/preequalizer.py",
            "saturation",
            '{"filtered": filtered}, saturated',
            '{"filtered": filtered}, saturated[:1]',
        ),
    ],
}
