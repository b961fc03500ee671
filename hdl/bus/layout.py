"""Amaranth layouts made from the records that the models use."""

from typing import Any

from amaranth.lib import data

from unbraid.golden.record import Field, Record
from unbraid.hdl.arith.fixed import shape_of


def field_layout(field: Field) -> Any:
    layout = shape_of(field.format)
    if field.complex:
        layout = data.StructLayout({"re": layout, "im": layout})
    for length in reversed(field.shape):
        layout = data.ArrayLayout(layout, length)
    return layout


def record_layout(record: Record) -> data.StructLayout:
    return data.StructLayout({field.name: field_layout(field) for field in record})
