"""The pages of the Python API, one a module. mkdocstrings fills them from the docstrings."""

import inspect
from functools import cache
from importlib import import_module

import stressml


def _names_of(module_name: str) -> list[str]:
    module = import_module(module_name)
    if hasattr(module, "__all__"):
        return list(module.__all__)
    return [
        name
        for name, value in vars(module).items()
        if not name.startswith("_") and (name.isupper() or getattr(value, "__module__", None) == module_name)
    ]


def _is_old_spelling(module_name: str, name: str) -> bool:
    """Tell whether a name is kept only for programs that were written with it."""
    if module_name == "stressml.io" and name in stressml.manifests.__all__:
        return True
    own_name = getattr(getattr(import_module(module_name), name), "__name__", name)
    return own_name != name and own_name in _names_of(module_name)


def _current_names(module_name: str) -> list[str]:
    return [name for name in _names_of(module_name) if not _is_old_spelling(module_name, name)]


@cache
def public_names() -> dict[str, list[str]]:
    """Map each public module to its public names, as they are when the package runs, less old spellings."""
    modules = [f"stressml.{name}" for name in sorted(stressml._EXPORTS)]
    return {module: sorted(_current_names(module), key=str.lower) for module in modules}


def uri_of(module: str) -> str:
    return f"api/{module}.md"


def _summary(value: object) -> str:
    return " ".join((inspect.getdoc(value) or "").split("\n\n")[0].split())


def _index() -> str:
    text = "# Python API\n\n## Main names\n\nThese can be imported from `stressml` itself.\n\n"
    text += "| name | what it does |\n|---|---|\n"
    for name, module in stressml._MODULE_OF.items():
        target = f"stressml.{module}.md#stressml.{module}.{name}"
        text += f"| [`{name}`]({target}) | {_summary(getattr(stressml, name))} |\n"
    text += "\n`stressml.__version__` is the version, as text.\n\n## Modules\n\n| module | what it holds |\n|---|---|\n"
    return text + "".join(
        f"| [`{name}`]({name}.md) | {_summary(import_module(name))} |\n" for name in public_names()
    )


def pages() -> dict[str, str]:
    found = {"api/index.md": _index()}
    for name, members in public_names().items():
        blocks = [
            f"# {name}",
            inspect.getdoc(import_module(name)) or "",
            *(f"::: {name}.{each}" for each in members),
        ]
        found[uri_of(name)] = "\n\n".join(blocks)
    return found
