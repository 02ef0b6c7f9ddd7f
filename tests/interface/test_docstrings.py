"""Every public function documents each argument and its result, and every class its fields."""

import dataclasses
import inspect
import re

import pytest

import qiskit_qtel
from qiskit_qtel import plots, studies, theory

PUBLIC = [getattr(x, name) for x in (qiskit_qtel, theory, studies, plots) for name in x.__all__]
CLASSES = list(filter(inspect.isclass, PUBLIC))


def methods_of(cls):
    for name, member in inspect.getmembers(cls, inspect.isroutine):
        is_ours = (getattr(member, "__module__", None) or "").startswith("qiskit_qtel")
        if is_ours and not name.startswith("_"):
            yield member


FUNCTIONS = [*filter(inspect.isfunction, PUBLIC), *(x for c in CLASSES for x in methods_of(c))]


def where(thing):
    return f"{thing.__module__.removeprefix('qiskit_qtel.')}.{thing.__qualname__}"


def described(docstring, *headings):
    """The names under these headings, each with its text."""
    sections = re.findall(rf"^(?:{'|'.join(headings)}):\n((?:    .*\n?)+)", docstring, re.MULTILINE)
    return dict(re.findall(r"^    \*{0,2}(\w+): (.+)", "\n".join(sections), re.MULTILINE))


def arguments_of(function):
    return [name for name in inspect.signature(function).parameters if name != "self"]


@pytest.mark.parametrize("function", FUNCTIONS, ids=where)
def test_a_function_documents_its_arguments_and_its_result(function):
    docstring = inspect.getdoc(function) or ""
    arguments = described(docstring, "Args")
    assert list(arguments) == arguments_of(function)
    assert "Likewise." not in arguments.values()
    has_result = inspect.signature(function).return_annotation != "None"
    assert bool(re.search("^(Returns|Yields):\n", docstring, re.MULTILINE)) == has_result


@pytest.mark.parametrize("cls", CLASSES, ids=where)
def test_a_class_documents_its_fields(cls):
    fields = []
    if dataclasses.is_dataclass(cls):
        fields = [x.name for x in dataclasses.fields(cls) if not x.name.startswith("_")]
    elif "__init__" in vars(cls) and not issubclass(cls, BaseException):
        fields = arguments_of(cls.__init__)
    assert set(fields) <= set(described(inspect.getdoc(cls), "Args", "Attributes"))
