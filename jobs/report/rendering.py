"""A template as a page that needs no other file."""

from importlib.resources import files
from typing import Any

import jinja2

from surgecast.jobs.report.embedding import bokeh_script

# They share one scope, and each uses only those before it.
_SCRIPTS = ("page.js", "charts.js", "images.js", "tables.js")


def render(package: str, template: str, /, **values: Any) -> str:
    """Fill in a package's template.

    It can import those in `templates/`, and is given the `style`, `bokeh` and the page's `script`.
    """
    folder = files(__package__) / "templates"
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(lambda name: (folder / name).read_text("utf-8")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    source = (files(package) / template).read_text("utf-8")
    scripts = "\n".join((folder / name).read_text("utf-8") for name in _SCRIPTS)
    return environment.from_string(source).render(
        **values,
        bokeh=bokeh_script() if "{{ bokeh" in source else "",
        style=(folder / "page.css").read_text("utf-8"),
        script=f'(() => {{\n"use strict";\n{scripts}}})();',
    )
