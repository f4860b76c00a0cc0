"""The default search against NSGA-II and pymoo, at equal wall time."""

from typing import Any

import moocore
import numpy as np
import peers
from common import papers_shop, row, run_parts, solved
from quality import FRONT_GOALS

SECONDS = 10


def hypervolumes(options: Any) -> None:
    """Scaled by all of a shop's fronts, with the reference at 1.1; the median over seeds."""
    row("shop", "memetic", "nsga2", *(f"pymoo on {style}" for style in peers.PYMOO_STYLES))
    for name in FRONT_GOALS:
        shop = papers_shop(options.data, name)
        fronts = []
        for seed in range(options.seeds or 3):
            ours = [
                solved(shop, algorithm=a, seconds=SECONDS, seed=seed).values
                for a in ("memetic", "nsga2")
            ]
            for style in peers.PYMOO_STYLES:
                peers.pymoo_nsga2(shop, style, 100, ("n_gen", 1))  # Numba compiles
                ours.append(peers.pymoo_nsga2(shop, style, 100, ("time", SECONDS), seed).F)
            fronts.append(ours)
        points = np.concatenate([front for of_one_solver in fronts for front in of_one_solver])
        least = points.min(axis=0)
        span = np.ptp(points, axis=0)
        volume = moocore.Hypervolume(ref=np.full(len(span), 1.1))
        volumes = [
            [volume((front - least) / span) for front in of_one_solver] for of_one_solver in fronts
        ]
        row(name, *(f"{median:.3f}" for median in np.median(volumes, axis=0)))


if __name__ == "__main__":
    run_parts(__doc__, [hypervolumes], data=True)
