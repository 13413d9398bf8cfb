import os
import socket
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

import headroom

settings.register_profile("repeatable", derandomize=True, database=None, deadline=None)
settings.load_profile("repeatable")

REPOSITORY = Path(__file__).resolve().parents[2]


def needs(variable: str) -> Path:
    """The path in an environment variable. Without it, the test is skipped in the words that CI looks for."""
    if not os.environ.get(variable):
        pytest.skip(f"SKIPPED: it needs {variable}")
    return Path(os.environ[variable])


def free_address() -> str:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return f"127.0.0.1:{listener.getsockname()[1]}"


@pytest.fixture(autouse=True)
def isolated(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> None:
    """Each test works in a folder of its own, and cannot reach services or use tokens that the user has set up."""
    monkeypatch.chdir(tmp_path)
    for name in list(os.environ):
        if name.startswith("HEADROOM_") and not name.startswith(("HEADROOM_BINARY", "HEADROOM_DATA", "HEADROOM_TEST_")):
            monkeypatch.delenv(name)


@pytest.fixture
def series() -> pd.DataFrame:
    return headroom.synthetic_series("2024-03-01", days=12, step="1h")


@pytest.fixture
def system(series: pd.DataFrame) -> headroom.System:
    """Two units that always run, so that a cost can be worked out from the load and the wind alone."""
    return headroom.System(
        unit=pd.DataFrame({"max_mw": [120, 300], "cost_per_mwh": [20, 50], "must_run": True}, ["cheap", "dear"]),
        site=[{"name": "load"}, {"name": "wind", "capacity_mw": 120}],
        actuals=pd.DataFrame({"load": series["load actual"], "wind": series["wind actual"]}),
        forecasts=pd.DataFrame({"load": series["load forecast"], "wind": series["wind forecast"]}),
    )


def merit_order_cost(net_load_mw: "pd.Series[float]") -> float:
    """What the units of `system` cost at the least, over hours of this net load."""
    return float((20 * net_load_mw.clip(0, 120) + 50 * (net_load_mw - 120).clip(lower=0)).sum())
