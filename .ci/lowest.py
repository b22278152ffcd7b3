"""Print the lowest stated version of each dependency, as pip requirements.

Some of those have no wheels for a newer Python than the oldest supported, where any version is allowed.
"""

import sys
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
is_oldest = project["requires-python"] == f">={sys.version_info.major}.{sys.version_info.minor}"
for requirement in project["dependencies"]:
    print(requirement.replace(">=", "==") if is_oldest else requirement)
