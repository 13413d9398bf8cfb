"""Puts synthetic wind farms and a synthetic load on a MATPOWER case."""

import json
import math
import random
import re
from datetime import datetime, timedelta
from pathlib import Path

FIRST_DAY = datetime(2030, 1, 1)
HISTORY_DAYS = 20
START = FIRST_DAY + timedelta(days=HISTORY_DAYS, hours=6)
STEP = timedelta(minutes=5)
STEPS = (HISTORY_DAYS + 4) * 288
WIND_SHARE_OF_LOAD = 0.2


def matrix(case: str, name: str) -> list[list[float]]:
    found = re.search(rf"mpc\.{name}\s*=\s*\[(.*?)\]", re.sub(r"%.*", "", case), re.DOTALL)
    if found is None:
        raise ValueError(f"the case has no mpc.{name}")
    return [[float(word) for word in row.split()] for row in found[1].split(";") if row.strip()]


def wander(draw: random.Random, memory_h: float) -> list[float]:
    """A first-order autoregression of variance one."""
    kept, values = math.exp(-STEP / timedelta(hours=memory_h)), [draw.gauss(0, 1)]
    while len(values) < STEPS:
        values.append(kept * values[-1] + math.sqrt(1 - kept**2) * draw.gauss(0, 1))
    return values


def write_series(path: Path, columns: dict[str, list[float]], stride: int) -> None:
    lines = [",".join(["time", *columns])]
    for t in range(0, STEPS, stride):
        lines.append(",".join([str(FIRST_DAY + t * STEP), *(f"{values[t]:.2f}" for values in columns.values())]))
    path.write_text("\n".join(lines) + "\n")


def write_system(case: Path, farms: int, folder: Path) -> Path:
    """Writes a system file with its series. The farms lie beside the case's largest units, where lines are strong."""
    text, draw = case.read_text(), random.Random(1)
    load_mw = sum(bus[2] for bus in matrix(text, "bus"))
    running = sorted((unit for unit in matrix(text, "gen") if unit[7] > 0), key=lambda unit: -unit[8])
    buses = list(dict.fromkeys(int(unit[0]) for unit in running))
    capacity_mw = WIND_SHARE_OF_LOAD * load_mw / farms

    def output_mw(strength: float) -> float:
        return capacity_mw / (1 + math.exp(0.3 - strength))

    daily = [load_mw * (0.93 - 0.05 * math.cos(math.tau * t / 288)) for t in range(STEPS)]
    forecasts = {"load forecast": daily}
    actuals = {"load actual": [mw * (1 + 0.01 * error) for mw, error in zip(daily, wander(draw, 6), strict=True)]}
    weather, shared_error = wander(draw, 24), wander(draw, 4)
    system = [f"extends = {json.dumps(str(case.resolve()))}", "data = [{ files = ['forecasts.csv', 'actuals.csv'] }]"]
    system += ["every_unit.ramp_mw_per_min = 10", "[[site]]\nname = 'load'"]
    for farm in range(farms):
        foreseen = [0.8 * a + 0.6 * b for a, b in zip(weather, wander(draw, 24), strict=True)]
        errors = [0.3 * a + 0.4 * b for a, b in zip(shared_error, wander(draw, 2), strict=True)]
        forecasts[f"wind {farm} forecast"] = [output_mw(strength) for strength in foreseen]
        actuals[f"wind {farm} actual"] = [output_mw(a + b) for a, b in zip(foreseen, errors, strict=True)]
        system.append(f"[[site]]\nname = 'wind {farm}'\nbus = {buses[farm % len(buses)]}\ncapacity_mw = {capacity_mw}")

    folder.mkdir(parents=True, exist_ok=True)
    write_series(folder / "forecasts.csv", forecasts, stride=12)
    write_series(folder / "actuals.csv", actuals, stride=1)
    (folder / "system.toml").write_text("\n".join(system) + "\n")
    return folder / "system.toml"
