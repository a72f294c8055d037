"""What programs can depend on. To record a release: python tests/interface.py > FOLDER/interface.json"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import json
import tempfile

import typer

import stressml
from stressml.cli import app, run

COMMANDS = {
    "demo": "demo --subjects 4 --out study",
    "evaluate": "evaluate study/recordings.csv --trials 1",
    "train": "train study/recordings.csv --trials 0 --window 60 --out m.skops",
    "score": "score study/new_rest.edf",
    "timeline": "score study/new_rest.edf --timeline",
    "beats": "beats study/new_rest.edf",
    "hrv": "hrv study/new_rest.edf --features all",
    "compare": "compare study/recordings.csv --features sdnn_ms",
}


def _parameters(function):
    found = inspect.signature(function).parameters.values()
    return [[p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)] for p in found]


def _members(name, cls):
    own = {key for base in cls.__mro__ if base.__module__.startswith("stressml") for key in vars(base)}
    own |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    for key in sorted(own):
        member = getattr(cls, key, None)
        if not key.startswith("_"):
            yield f"{name}.{key}", _parameters(member) if inspect.isfunction(member) else None


def python_names():
    """Map each public name to its parameters, if it has any."""
    found = {}
    for module_name in ["stressml", "stressml.records", *(f"stressml.{name}" for name in stressml._EXPORTS)]:
        module = importlib.import_module(module_name)
        # Without a list, what a module merely imports is not its own.
        home = "stressml" if hasattr(module, "__all__") else module_name
        for key in getattr(module, "__all__", None) or [key for key in vars(module) if key[0] != "_"]:
            name, value = f"{module_name}.{key}", getattr(module, key)
            if not getattr(value, "__module__", "").startswith(home):
                found |= {name: None} if hasattr(module, "__all__") else {}
                continue
            is_error = inspect.isclass(value) and issubclass(value, Exception)
            found[name] = None if is_error else _parameters(value)
            if inspect.isclass(value) and module_name != "stressml":
                found.update(_members(name, value))
    return found


def tuple_fields():
    """Users unpack these, so they can never grow."""
    from stressml import features, records, scoring

    series = stressml.IBISeries.from_beats(stressml.datasets.simulate_beats(200))
    results = features.spectrum(series), features.time_frequency(series), features.dfa(series.intervals_ms)
    return {cls.__name__: list(cls._fields) for cls in (records.Stretch, scoring.Window, *map(type, results))}


def flags():
    commands = typer.main.get_command(app).commands.items()
    return {
        f"{name} {flag}": repr(parameter.default)
        for name, command in commands
        for parameter in command.params
        for flag in parameter.opts + parameter.secondary_opts
        if flag.startswith("-")
    }


def _keys(value, path=""):
    if isinstance(value, list):
        return {key for item in value for key in _keys(item, path)}
    # These are keyed by feature, and a shipped config may change its features.
    if not isinstance(value, dict) or path.endswith(("selection_frequency", "undefined")):
        return set()
    return {
        found for key, item in value.items() for found in {f"{path}.{key}", *_keys(item, f"{path}.{key}")}
    }


def _output(command):
    with contextlib.redirect_stdout(io.StringIO()) as out, contextlib.suppress(SystemExit):
        run(command.split())
    return out.getvalue()


def outputs():
    """Run each command, and return its JSON keys and its CSV columns."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        keys = {
            name: sorted(_keys(json.loads(_output(f"{c} --format json")))) for name, c in COMMANDS.items()
        }
        columns = {
            name: _output(f"{command.replace(' --features all', '')} --format csv").splitlines()[0].split(",")
            for name, command in list(COMMANDS.items())[1:]
        }
    return {"json_keys": keys, "csv_columns": columns}


def config_steps():
    names = stressml.pipelines.config_names()
    return {name: sorted(stressml.make_stress_pipeline(name).get_params()) for name in names}


if __name__ == "__main__":
    parts = {"python": python_names(), "tuples": tuple_fields(), "flags": flags(), "configs": config_steps()}
    blocks = []
    for part, entries in (parts | outputs()).items():
        lines = ",\n".join(f" {json.dumps(name)}: {json.dumps(value)}" for name, value in entries.items())
        blocks.append(f"{json.dumps(part)}: {{\n{lines}\n}}")
    print("{" + ",\n".join(blocks) + "}")
