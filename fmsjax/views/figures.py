"""What all saved figures share. It does not import matplotlib, which is slow to load."""

import io
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fmsjax.errors import FmsjaxError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_FORMATS = ("pdf", "svg", "png")
# Users' names stay text, and journals refuse Type 3 fonts.
FIGURE_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 9,
    "pdf.fonttype": 42,
}
# Okabe and Ito's, which readers with any colour vision tell apart, and three more.
GROUP_COLOURS = (
    *("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"),
    *("#882255", "#999933", "#777777"),
)


def check_suffix(path: Path) -> None:
    if path.suffix.lower()[1:] not in FIGURE_FORMATS:
        raise FmsjaxError(f"cannot save a figure as {path}; expected .png, .svg or .pdf")


def figure_bytes(figure: "Figure", suffix: str) -> bytes:
    figure.savefig(stream := io.BytesIO(), format=suffix.lstrip(".").lower(), dpi=160)
    return stream.getvalue()
