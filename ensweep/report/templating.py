"""Pages from the templates, with every value escaped."""

import base64
from typing import Any

import jinja2

from ensweep.report.measures import number
from ensweep.version import __version__


def fill(template: str, **values: Any) -> bytes:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("ensweep", "report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["number"] = number
    page = environment.get_template(template).render(version=__version__, **values)
    # A file name that is not valid UTF-8 may have reached the text.
    return page.encode(errors="replace")
