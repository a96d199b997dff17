"""Print each requirement in pyproject.toml pinned to its lower bound, as constraints for pip."""

import re
import sys
import tomllib
from pathlib import Path

#: A name, any extras, and the lower bound, as in ``dask[distributed]>=2025.1``.
REQUIREMENT = re.compile(r"(?P<name>[\w.-]+)(\[.*\])?(>=(?P<lowest>[\d.]+))?")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for group in [project["dependencies"], *project["optional-dependencies"].values()]:
    for requirement in group:
        found = REQUIREMENT.fullmatch(requirement)
        if found and found["lowest"]:
            print(f"{found['name']}=={found['lowest']}")
        elif not found or found["name"] != project["name"]:
            sys.exit(f"Write {requirement!r} in pyproject.toml as NAME>=VERSION.")
