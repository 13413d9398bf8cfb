"""Headroom schedules a power grid with just enough room for forecast error.

`replay`, `compare`, `sweep`, `backtest` and `solve` run studies, with DataFrames in and out. `Scheduler` and
`Uncertainty` are clients of the running services, whose messages are in `headroom.v1`.
"""

from .command import binary, run
from .connection import Credentials
from .errors import BadInput, HeadroomError, ServiceError
from .messages import schedule_tables
from .pypsa_network import Conversion, from_pypsa
from .results import Replay
from .scheduler import Scheduler
from .services import Services, up
from .studies import Backtest, Solution, backtest, compare, replay, solve
from .subscription import Subscription
from .sweeps import Sweep, sweep
from .synthetic import synthetic_series
from .system import System
from .uncertainty import Uncertainty

__all__ = [
    "Backtest",
    "BadInput",
    "Conversion",
    "Credentials",
    "HeadroomError",
    "Replay",
    "Scheduler",
    "ServiceError",
    "Services",
    "Solution",
    "Subscription",
    "Sweep",
    "System",
    "Uncertainty",
    "backtest",
    "binary",
    "compare",
    "from_pypsa",
    "replay",
    "run",
    "schedule_tables",
    "solve",
    "sweep",
    "synthetic_series",
    "up",
]
