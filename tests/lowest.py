"""Print a pip constraint for the lowest version that pyproject.toml allows of each library."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
# Users do not install the tools and the peers that the tests need.
optional = project["optional-dependencies"]
extras = [line for name, lines in optional.items() if name not in ("dev", "docs") for line in lines]
for line in project["dependencies"] + extras:
    # A line with a marker only sets an upper limit for one platform.
    if ";" in line:
        continue
    name, version = re.match(r"([\w.-]+)(?:\[.*\])?>=([\w.]+)", line).groups()
    print(f"{name}=={version}")
