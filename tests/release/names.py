"""Describe a module's public names: signatures, members and constants."""

import ast
import dataclasses
import functools
import importlib
import inspect
import textwrap
from collections.abc import Mapping

import numpy as np

from .compare import DEMANDS

Parameter = inspect.Parameter
_PLAIN = bool | int | float | str | None


def describe_module(name):
    module = importlib.import_module(name)
    return {each: describe(each, getattr(module, each)) for each in module.__all__}


def describe(name, value):
    if type(value).__module__ in ("types", "typing", "collections.abc"):
        return None  # A type alias.
    if inspect.isclass(value):
        return _class(value)
    if inspect.isroutine(inspect.unwrap(value)):
        return _signature(value)
    if name.startswith("MAX_") or isinstance(value, float):
        return type(value).__name__  # A limit may be raised, and a quantity corrected.
    return _constant(value)


def _constant(value):
    if isinstance(value, Mapping):
        return {str(key): _constant(each) for key, each in value.items()}
    if isinstance(value, tuple | list):
        return list(map(_constant, value))
    if isinstance(value, np.ndarray):
        return {"axes": value.ndim, "kind": value.dtype.kind}
    return value if isinstance(value, _PLAIN) else None


def _signature(function, skip=0):
    parameters = list(inspect.signature(function).parameters.values())[skip:]
    gathering = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
    return {
        "takes": {p.name: _parameter(p, position) for position, p in enumerate(parameters)},
        DEMANDS: [p.name for p in parameters if p.default is p.empty and p.kind not in gathering],
    }


def _parameter(parameter, position):
    place = {
        Parameter.POSITIONAL_ONLY: f"only {position}",
        Parameter.POSITIONAL_OR_KEYWORD: position,
        Parameter.VAR_POSITIONAL: f"from {position}",
        Parameter.KEYWORD_ONLY: "keyword",
        Parameter.VAR_KEYWORD: "other keywords",
    }[parameter.kind]
    if parameter.default is parameter.empty:
        return {"at": place}
    return {"at": place, "default": _default(parameter.default)}


def _default(value):
    if isinstance(value, _PLAIN | tuple):
        return repr(value)
    if dataclasses.is_dataclass(value):
        return {f.name: _default(getattr(value, f.name)) for f in dataclasses.fields(value)}
    return getattr(value, "__name__", type(value).__name__)


def _class(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith(("unbraid.", __package__))]
    methods, attributes = {}, set()
    for base in own:
        attributes |= {*inspect.get_annotations(base), *_assigned(base)}
        for name, member in vars(base).items():
            if not isinstance(member, staticmethod | classmethod) and not callable(member):
                attributes.add(name)
            elif not name.startswith("_") or name in ("__call__", "__getitem__", "__iter__"):
                unbound = inspect.isfunction(inspect.getattr_static(kind, name))
                methods[name] = _signature(getattr(kind, name), skip=int(unbound))
    described = {
        "bases": [base.__name__ for base in kind.__mro__[1:-1] if _is_promised(base)],
        "attributes": sorted(name for name in attributes if not name.startswith("_")),
        "methods": dict(sorted(methods.items())),
        DEMANDS: sorted(getattr(kind, "__abstractmethods__", ())),
    }
    if issubclass(kind, tuple):
        described["unpacks to"] = ", ".join(kind._fields)
    constructor = kind.__new__ if issubclass(kind, tuple) else kind.__init__
    if inspect.isfunction(constructor):
        described["constructor"] = _signature(constructor, skip=1)
    return described


def _is_promised(base):
    """Whether a program may rely on this base class, in `isinstance` or `except`."""
    if base.__module__.startswith("unbraid."):
        return base.__name__ in getattr(inspect.getmodule(base), "__all__", ())
    return base.__module__ not in ("abc", "typing")


@functools.cache
def _assigned(kind):
    """The attributes that a class's methods set on `self`."""
    written = (each for each in vars(kind).values() if inspect.isfunction(each))
    return {
        node.attr
        for method in written
        if not inspect.unwrap(method).__code__.co_filename.startswith("<")
        for node in ast.walk(ast.parse(textwrap.dedent(inspect.getsource(method))))
        if isinstance(node, ast.Attribute)
        and isinstance(node.ctx, ast.Store)
        and getattr(node.value, "id", None) == "self"
    }
