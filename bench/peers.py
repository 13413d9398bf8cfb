"""Runs one of the open tools that Headroom is measured against, and prints its result as JSON.

peers.py egret CASE GAP LIMIT_S
peers.py prescient RTS_FOLDER DATE
"""

import contextlib
import csv
import json
import os
import sys
import tempfile
import time
from pathlib import Path


def egret(case: Path, gap: float, limit_s: float, work: Path) -> dict[str, float]:
    """Egret's tight model on one HiGHS thread. Passing the model through a file is not counted."""
    import highspy
    from egret.models import unit_commitment
    from egret.parsers import pglib_uc_parser

    began = time.perf_counter()
    data = pglib_uc_parser.create_ModelData(str(case))
    model = unit_commitment.create_tight_unit_commitment_model(data, network_constraints="copperplate_power_flow")
    build_s = time.perf_counter() - began

    file = str(work / "commitment.mps")
    model.write(file)
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(file)
    solver.setOptionValue("threads", 1)
    solver.setOptionValue("mip_rel_gap", gap)
    solver.setOptionValue("time_limit", limit_s)
    began = time.perf_counter()
    solver.run()
    found = solver.getInfo()
    seconds = build_s + time.perf_counter() - began
    return {"seconds": seconds, "cost": found.objective_function_value, "bound": found.mip_dual_bound}


def mirror_as_pointed_to(rts: Path, copy: Path) -> Path:
    """Links each file under the name that the pointer table gives it, which for some is in another letter case."""
    files = {str(path.relative_to(rts)).lower(): path for path in rts.rglob("*") if path.is_file()}
    with open(rts / "SourceData/timeseries_pointers.csv", newline="") as table:
        pointed = {os.path.normpath(f"SourceData/{row['Data File']}") for row in csv.DictReader(table)}
    for name in pointed | {str(path.relative_to(rts)) for path in files.values()}:
        if name.lower() in files and not (copy / name).exists():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            (copy / name).symlink_to(files[name.lower()].resolve())
    return copy / "SourceData"


def prescient(rts: Path, day: str, work: Path) -> dict[str, float]:
    """One day with CBC: a 36-hour commitment to 1%, and five-minute dispatch that looks 12 periods ahead."""
    from prescient.simulator import Prescient

    inputs = {"data_path": str(mirror_as_pointed_to(rts, work / "rts")), "input_format": "rts-gmlc"}
    run = {"start_date": day, "num_days": 1, "simulate_out_of_sample": True, "price_threshold": 10_000}
    commitment = {"ruc_horizon": 36, "ruc_mipgap": 0.01, "deterministic_ruc_solver": "cbc"}
    dispatch = {
        "sced_frequency_minutes": 5,
        "sced_horizon": 12,
        "sced_solver": "cbc",
        "run_sced_with_persistent_forecast_errors": True,
    }
    outputs = {"output_directory": str(work / "out"), "disable_stackgraphs": True}
    began = time.perf_counter()
    Prescient().simulate(**inputs, **run, **commitment, **dispatch, **outputs)
    seconds = time.perf_counter() - began
    with open(work / "out/daily_summary.csv", newline="") as table:
        (summary,) = csv.DictReader(table)
    return {
        "seconds": seconds,
        "production_cost": float(summary["Fixed costs"]) + float(summary["Generation costs"]),
        "unserved_mwh": float(summary["Load shedding"]),
        "spilled_mwh": float(summary["Renewables curtailment"]),
    }


def main() -> None:
    with tempfile.TemporaryDirectory() as work, contextlib.redirect_stdout(sys.stderr):
        match sys.argv[1:]:
            case ["egret", case, gap, limit_s]:
                result = egret(Path(case), float(gap), float(limit_s), Path(work))
            case ["prescient", rts, day]:
                result = prescient(Path(rts), day, Path(work))
            case _:
                sys.exit(__doc__)
    print(json.dumps(result))


if __name__ == "__main__":
    main()
