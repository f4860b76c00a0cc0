"""Web pages that work offline: a template, its data, and plotly.js, in one file."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from fmsjax.support.text import number_text

# Light enough for black labels, and clear of the red and the greys below.
JOB_COLOURS = (
    *("#7fb3e0", "#f7b267", "#8fd19e", "#c5a3e0", "#f2e06b", "#7fd6d0", "#f2a7c8"),
    *("#c9b18c", "#b5d46a", "#9aa6f0", "#fcd5a8", "#b8e0f7", "#5fbf9f", "#e3c6ee"),
)
KIND_COLOURS = {
    "setup": "#9a9a9a",
    "blocking": "#e0443e",
    "empty trip": "#ececec",
    "pause": "#ffffffb8",
}
CLOSED_COLOUR = "#dfe3e8"


def render(template: str, has_plots: bool = True, **context: Any) -> bytes:
    """A page that stands alone. Whatever the context holds is escaped."""
    loader = FileSystemLoader(Path(__file__).parent / "templates")
    environment = Environment(loader=loader, autoescape=True, undefined=StrictUndefined)
    environment.filters["cell"] = lambda v: number_text(v) if isinstance(v, float) else v
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":")}
    page = environment.get_template(template).render(plotly=has_plots and _plotly(), **context)
    return page.encode(errors="replace")


def _plotly() -> str:
    spec = find_spec("plotly")  # importing it would take longer than all the rest
    assert spec is not None and spec.origin is not None
    return (Path(spec.origin).parent / "package_data" / "plotly.min.js").read_text("utf-8")
