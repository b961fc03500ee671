import math
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from unbraid.golden.errors import InputError
from unbraid.golden.fixed import Format
from unbraid.golden.record import Field, Record

formats = st.builds(Format, st.integers(1, 62), st.integers(0, 20), st.booleans())


@given(formats, st.integers(-(2**40), 2**40), st.integers(0, 30))
def test_requantize_rounds_half_up_then_saturates(form, code, fraction):
    nearest = math.floor(Fraction(code, 2**fraction) * 2**form.fraction + Fraction(1, 2))
    held = min(max(nearest, form.lowest), form.highest)
    assert form.requantize(np.array(code), fraction) == (held, held != nearest)


@given(formats)
def test_a_format_reads_back_from_its_name(form):
    assert Format.parse(str(form)) == form


@given(
    st.lists(
        st.tuples(formats, st.sampled_from([(), (3,), (2, 2)]), st.booleans()),
        min_size=1,
        max_size=4,
    )
)
def test_words_are_the_fields_from_bit_zero_up(specs):
    record = Record(
        *(Field(f"f{k}", form, "", shape, pair) for k, (form, shape, pair) in enumerate(specs))
    )
    codes = record.random(np.random.default_rng(1), 4)
    words = record.pack(codes)
    numbers = [(code, f.format.width) for f in record for code in codes[f.name][0].ravel().tolist()]
    bits = "".join(f"{code % 2**width:0{width}b}" for code, width in reversed(numbers))
    assert int.from_bytes(words[0].tobytes(), "little") == int(bits, 2)
    assert all((back == codes[name]).all() for name, back in record.unpack(words).items())


def test_an_index_is_never_rounded_or_clipped():
    for tone in (1.5, 8):
        with pytest.raises(InputError, match="whole numbers from 0 to 7"):
            Record(Field("tone", Format.index(8), "")).quantize({"tone": [tone]})
