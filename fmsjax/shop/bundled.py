"""The shops and layouts that come with fmsjax, and the figures published for them."""

from pathlib import Path

SHOPS = {
    "fms43": "the first 43 batched jobs of Nidhiry and Saravanan (2014), Table 1",
    "fms80": "all 80 batched jobs of Nidhiry and Saravanan (2014), Table 1",
    "ft06-agv": "Fisher and Thompson's 6 x 6 with vehicles: Reddy and Rao (2006), Tables 1 and 2",
    "parallel6x4": "generated: unrelated parallel machines, the size of Bandyopadhyay's (2012)",
    "cell": "generated: a cell like that of Tavakkoli-Moghaddam, Heydar and Mousavi",
}
LAYOUTS = {
    f"ttm{number}": f"travel times for {machines} machines: Reddy and Rao (2006), Table 5"
    for number, machines in enumerate((4, 5, 5, 5, 10), 1)
}
DATA = Path(__file__).parent / "data"


def path_of(name: str) -> Path:
    return DATA / (f"{name}.json" if name in SHOPS else f"{name}.txt")
