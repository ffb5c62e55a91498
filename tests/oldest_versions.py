"""Prints a pip constraint for the oldest allowed version of everything that users install."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads(Path(__file__).parent.with_name("pyproject.toml").read_text())["project"]
    for requirement in project["dependencies"] + project["optional-dependencies"]["dask"]:
        if oldest := re.match(r"([\w.-]+)>=([\d.]+)", requirement):
            print(f"{oldest[1]}=={oldest[2]}")
