"""A template as a page that needs no other file."""

from importlib.resources import files
from typing import Any

import jinja2

from surgecast.jobs.report.embedding import bokeh_script


def render(package: str, template: str, /, **values: Any) -> str:
    """Fill in a package's template.

    It can import those in `templates/`, and is given the `style`, `bokeh` and the `script` that draws charts.
    """
    folder = files(__package__) / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.from_string((files(package) / template).read_text("utf-8")).render(
        **values,
        bokeh=bokeh_script(),
        style=(folder / "page.css").read_text("utf-8"),
        script=(folder / "page.js").read_text("utf-8"),
    )
