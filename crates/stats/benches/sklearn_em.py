"""Time scikit-learn's EM on the problem that em.rs writes to standard input."""

import json
import sys
import time
import warnings

import numpy as np
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture


def timed(model: GaussianMixture, rows: np.ndarray) -> dict[str, float]:
    """The fastest of three fits."""
    seconds = []
    for _ in range(3):
        started = time.perf_counter()
        model.fit(rows)
        seconds.append(time.perf_counter() - started)
    return {"seconds": min(seconds), "log_likelihood": model.lower_bound_}


def main() -> None:
    problem = json.load(sys.stdin)
    rows = np.array(problem["rows"])
    components, width = len(problem["weights"]), rows.shape[1]
    covariances = np.reshape(problem["covariances"], (components, width, width))
    same_start = GaussianMixture(
        components,
        tol=0,
        reg_covar=1e-4,
        max_iter=problem["iterations"],
        init_params="random_from_data",
        weights_init=problem["weights"],
        means_init=problem["means"],
        precisions_init=np.linalg.inv(covariances),
    )
    own_start = GaussianMixture(components, reg_covar=1e-4, random_state=0)
    warnings.simplefilter("ignore", ConvergenceWarning)
    json.dump([timed(same_start, rows), timed(own_start, rows)], sys.stdout)


if __name__ == "__main__":
    main()
