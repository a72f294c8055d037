import doctest
import inspect
import sys
from importlib import import_module
from typing import Any

import pytest

import stressml
from recipes.manual.api import public_names

FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


def public_objects():
    for module, names in public_names().items():
        for name in names:
            value = getattr(import_module(module), name)
            if callable(value) and getattr(value, "__module__", "").startswith("stressml."):
                yield f"{module}.{name}", value


def examples_of(value):
    """Find the examples of a function, or of a class and its methods."""
    found = doctest.DocTestFinder().find(value, value.__name__, globs={})
    return [test for test in found if test.examples]


# An object that two modules export is listed once.
PUBLIC = {value: name for name, value in public_objects()}


@pytest.mark.parametrize("value", [value for value in PUBLIC if examples_of(value)], ids=PUBLIC.get)
def test_an_example_prints_what_it_shows(value, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    report = []
    runner = doctest.DocTestRunner(verbose=False, optionflags=FLAGS)
    for test in examples_of(value):
        runner.run(test, out=report.append)
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
    assert not runner.failures, "".join(report)


def test_every_top_level_name_is_among_the_public_objects():
    assert {getattr(stressml, name) for name in stressml._MODULE_OF} <= set(PUBLIC)


def test_the_manual_leaves_out_old_spellings():
    names = public_names()
    assert "read_manifest" in names["stressml.manifests"]
    assert "read_manifest" not in names["stressml.io"]
    assert "read_recording" in names["stressml.io"]


def test_the_manual_shows_examples_as_code_and_references_as_a_list():
    pytest.importorskip("griffe")
    from recipes.manual.docstrings import as_markdown

    docstring = (
        "Add [1]_.\n\nReferences\n----------\n.. [1] One,\n   1990.\n.. [2] Two.\n\n"
        "Examples\n--------\nIn words.\n\n>>> 1 + 1\n2\n\nMore words."
    )
    shown = as_markdown(docstring)
    assert shown.startswith("Add [1].")
    assert "- [1] One, 1990.\n- [2] Two.\n" in shown
    assert shown.endswith("In words.\n\n```pycon\n>>> 1 + 1\n2\n```\n\nMore words.")


def test_every_top_level_name_has_an_example():
    assert not [name for name in stressml._MODULE_OF if not examples_of(getattr(stressml, name))]


def functions_of(value):
    """List a function, or the constructor, public methods and properties that stressml wrote for a class."""
    if not inspect.isclass(value):
        return [value]
    functions = []
    for name, member in inspect.getmembers_static(value):
        if name.startswith("_") and name not in ("__init__", "__new__", "__call__"):
            continue
        for wrapped in "fget", "func", "fn", "__func__":
            member = getattr(member, wrapped, member)
        if inspect.isfunction(member) and (member.__module__ or "").startswith("stressml."):
            functions.append(member)
    return functions


def untyped_parts(function):
    """Name the parameters, and the result, that are annotated with a bare Any. `**options` may be."""
    signature = inspect.signature(function)
    annotations = {
        name: parameter.annotation
        for name, parameter in signature.parameters.items()
        if parameter.kind is not parameter.VAR_KEYWORD
    }
    annotations["return"] = signature.return_annotation
    return [name for name, annotation in annotations.items() if annotation in (Any, "Any", Any | None)]


def test_a_bare_any_is_found_in_a_signature():
    def function(a: Any, b: list[Any], c: "Any", **options: Any) -> Any: ...

    assert untyped_parts(function) == ["a", "c", "return"]


def test_no_public_signature_has_a_bare_any():
    found = {
        f"{function.__module__}.{function.__qualname__}: {part}"
        for value in PUBLIC
        for function in functions_of(value)
        for part in untyped_parts(function)
    }
    assert not found, "\n".join(sorted(found))
