"""Synthetic load and wind, to try things out on."""

from datetime import datetime

import numpy as np
import numpy.typing as npt
import pandas as pd

from .messages import Span


def synthetic_series(
    start: str | datetime,
    days: int,
    *,
    step: Span = "15min",
    peak_load_mw: float = 250,
    wind_capacity_mw: float = 120,
    seed: int = 0,
) -> pd.DataFrame:
    """Invented series, in MW: `load actual`, `load forecast`, `wind actual` and `wind forecast`.

    Load has a morning and an evening peak. Wind follows weather that lasts for about a day. The errors of both
    forecasts last for some hours, and those of the wind are largest at middling output.
    """
    length = pd.Timedelta(step)
    times = pd.date_range(start, periods=int(pd.Timedelta(days=days) / length), freq=length, name="time")
    draws = np.random.default_rng(seed).standard_normal((len(times), 3))

    def drift(column: int, lasting: str) -> npt.NDArray[np.float64]:
        """Noise with a deviation of one, whose memory fades over the time `lasting`."""
        kept, values = np.exp(-(length / pd.Timedelta(lasting))), draws[:, column].copy()
        for t in range(1, len(values)):
            values[t] = kept * values[t - 1] + np.sqrt(1 - kept**2) * values[t]
        return values

    def wind_mw(weather: npt.NDArray[np.float64]) -> npt.NDArray[np.float64]:
        return np.asarray(wind_capacity_mw / (1 + np.exp(0.4 - 1.6 * weather)))

    hour = np.asarray(times.hour + times.minute / 60)
    peaks = 0.26 * np.exp(-(((hour - 10) / 3.5) ** 2)) + 0.42 * np.exp(-(((hour - 18.5) / 2.5) ** 2))
    load_mw = peak_load_mw * (0.58 + peaks)
    weather = pd.Series(drift(0, "24h")).ewm(halflife=pd.Timedelta("1h") / length).mean().to_numpy()
    columns = {
        "load actual": load_mw * (1 + 0.02 * drift(1, "6h")),
        "load forecast": load_mw,
        "wind actual": wind_mw(weather + 0.35 * drift(2, "4h")),
        "wind forecast": wind_mw(weather),
    }
    return pd.DataFrame(columns, index=times).round(1)
