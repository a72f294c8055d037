"""What decides the behaviour of a function, a class or any other object, for a fingerprint."""

import inspect
import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

_LIBRARY_FOLDERS = [Path(sysconfig.get_path("stdlib")), Path(__file__).parents[1]]
# Python fills these in, and not alike in every process.
_BOOKKEEPING = frozenset(
    "__dict__ __weakref__ __doc__ __module__ __firstlineno__ __static_attributes__ __slotnames__ "  # noqa: SIM905
    "__annotations__ __annotate_func__ __annotations_cache__ __dataclass_fields__ __dataclass_params__ "
    "_abc_impl".split()
)


class Opaque(Exception):
    """A value, such as a user's function, can change without any sign of it."""


def is_installed(module_name: str | None) -> bool:
    """Say whether a module belongs to Python or a library, so that its names stand for their code."""
    module = sys.modules.get(module_name or "")
    if (file := getattr(module, "__file__", None)) is None:
        return (module_name or "").split(".")[0] in sys.stdlib_module_names
    is_in_packages = bool({"site-packages", "dist-packages"} & set(Path(file).parts))
    return module_name != "__main__" and (
        is_in_packages or any(map(Path(file).is_relative_to, _LIBRARY_FOLDERS))
    )


def _library_name(value: Any) -> list[Any] | None:
    module, name = getattr(value, "__module__", None), getattr(value, "__qualname__", "<unnamed>")
    if "<" in name or not is_installed(module):
        return None
    # A user's wrapper may have copied a library function's name.
    if isinstance(value, FunctionType) and not is_installed(value.__globals__.get("__name__")):
        return None
    return [module, name, str(getattr(sys.modules.get(str(module).split(".")[0]), "__version__", ""))]


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(c) for c in code.co_consts if isinstance(c, CodeType)))


def _used_part(value: Any, names: list[str], within: tuple[ModuleType, ...] = ()) -> Any:
    """Reduce a user's module to the attributes that some code names."""
    if not isinstance(value, ModuleType) or is_installed(value.__name__) or value in within:
        return value
    content = vars(value)
    return [(name, _used_part(content[name], names, (*within, value))) for name in names if name in content]


def _function_parts(function: FunctionType) -> Iterator[Any]:
    names = sorted(_names_in(function.__code__))
    yield from (function.__code__, function.__defaults__, function.__kwdefaults__, vars(function))
    for cell in function.__closure__ or ():
        try:
            yield _used_part(cell.cell_contents, names)
        except ValueError:
            yield "unbound"
    if is_installed(function.__globals__.get("__name__")):
        return
    for name in names:
        if name in function.__globals__:
            yield name, _used_part(function.__globals__[name], names)
        elif name in sys.modules and not is_installed(name):
            yield name, _used_part(sys.modules[name], names)  # imported inside the function


def _class_parts(cls: type) -> list[Any]:
    # scikit-learn generates these from the signatures.
    members = {
        name: member
        for name, member in vars(cls).items()
        if name not in _BOOKKEEPING and type(member).__name__ != "RequestMethod"
    }
    return [cls.__qualname__, cls.__bases__, members]


def parts_of(value: Any) -> list[Any]:
    """List the values that decide what this one does. Raise `Opaque` if they cannot be seen."""
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, CodeType):
        arguments = value.co_argcount, value.co_kwonlyargcount, value.co_varnames, value.co_freevars
        return [value.co_code, value.co_consts, value.co_names, value.co_exceptiontable, arguments]
    if isinstance(value, type):
        return _library_name(value) or _class_parts(value)
    if isinstance(value, FunctionType):
        return _library_name(value) or list(_function_parts(value))
    if isinstance(value, property):
        return [value.fget, value.fset]
    if inspect.ismethod(value):
        return [value.__func__, value.__self__]
    if hasattr(value, "__wrapped__"):
        return [type(value), value.__wrapped__]
    try:
        recipe = value.__reduce_ex__(4)
    except Exception as error:
        raise Opaque(type(value).__name__) from error
    if isinstance(recipe, str):
        return [getattr(value, "__module__", None), recipe]
    parts: list[Any] = [type(value)]
    for part in recipe:
        if isinstance(part, Iterator):
            part = list(part)
        parts.append(part)
    return parts
