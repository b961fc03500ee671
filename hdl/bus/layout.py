"""Amaranth layouts made from the records that the models use."""

from typing import Any

from amaranth import Cat, Shape, Value
from amaranth.lib import data

from unbraid.golden.record import Field, Record
from unbraid.hdl.arith.fixed import cast, shape_of
from unbraid.hdl.arith.pipeline import Pipeline, Staged


def field_layout(field: Field) -> Any:
    layout = shape_of(field.format)
    if field.complex:
        layout = data.StructLayout({"re": layout, "im": layout})
    for length in reversed(field.shape):
        layout = data.ArrayLayout(layout, length)
    return layout


def bundle(pipe: Pipeline, name: str, layout: data.StructLayout, **fields: Staged) -> Staged:
    """Pack staged values into one struct, in the latest one's stage, cutting each to its field."""

    def view(*values: Any) -> data.View:
        shapes = (Shape.cast(shape) for shape in layout.members.values())
        return layout(Cat(cast(Value.cast(v), s) for v, s in zip(values, shapes, strict=True)))

    return pipe.wire(name, view, *(fields[key] for key in layout.members))


def record_layout(record: Record) -> data.StructLayout:
    return data.StructLayout({field.name: field_layout(field) for field in record})
