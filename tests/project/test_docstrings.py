"""Each public docstring stands alone, and its examples run."""

import dataclasses
import doctest
import inspect
import re

import pytest

import bornline

PUBLIC = {name: value for name in bornline.__all__ if (value := getattr(bornline, name)).__name__ == name}
FUNCTIONS = {name: value for name, value in PUBLIC.items() if inspect.isfunction(value)}
CLASSES = {name: value for name, value in PUBLIC.items() if inspect.isclass(value)}
CALLED_FIRST = [
    *("Device", "Hamiltonian", "IDQNN", "Samples", "compress", "fidelity", "fit_circuit", "fit_extended", "fit_idqnn"),
    *("fit_iqp", "fit_xgboost", "lattice", "load_model", "measure", "mmd2", "read_samples", "verify", "xeb"),
]


def missing_from(function):
    """What the function's docstring should describe, and does not."""
    text, signature = inspect.getdoc(function) or "", inspect.signature(function)
    missing = [name for name in signature.parameters if not re.search(rf"^    \**{name}: \S", text, re.MULTILINE)]
    if signature.return_annotation not in (None, "None") and not re.search(r"^(Returns|Yields):", text, re.MULTILINE):
        missing.append("Returns")
    if re.search(r"^\s+raise \w", inspect.getsource(function), re.MULTILINE) and "\nRaises:" not in text:
        missing.append("Raises")
    return missing


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_describes_its_arguments_result_and_errors(name):
    assert missing_from(FUNCTIONS[name]) == []


def test_a_bare_docstring_is_noticed():
    def halve(number: int) -> int:
        """Half of it."""
        if number % 2:
            raise ValueError("The number is odd.")
        return number // 2

    assert missing_from(halve) == ["number", "Returns", "Raises"]


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_describes_its_fields_and_methods(name):
    cls = CLASSES[name]
    text = "\n".join(inspect.getdoc(part) or "" for part in (cls, cls.__init__))
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    assert [field for field in fields if not re.search(rf"^    {field}: \S|^_", f"{field}\n{text}", re.MULTILINE)] == []
    methods = [method for method, value in inspect.getmembers(cls, inspect.isroutine) if not method.startswith("_")]
    assert [method for method in methods if not inspect.getdoc(getattr(cls, method))] == []


@pytest.mark.parametrize("name", CALLED_FIRST)
def test_what_users_call_first_has_an_example(name):
    assert ">>> " in PUBLIC[name].__doc__


EXAMPLES = [
    test
    for name, value in PUBLIC.items()
    for test in doctest.DocTestFinder().find(value, name, globs={})
    if test.examples
]


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda example: example.name)
def test_an_example_runs_alone_and_prints_what_it_shows(example, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    report = []
    result = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS).run(example, out=report.append)
    assert not result.failed, "".join(report)
