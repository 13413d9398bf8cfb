"""Times Headroom against the open tools, and as the work grows. The machine should be otherwise idle."""

import json
import math
import shutil
import statistics
import sys
from pathlib import Path

import synthetic
from runs import Bench, main, print_table, timed

DAY = "2020-07-06"
GAP = 0.01
LIMIT_S = 300
LIKE_PRESCIENT = ["--policy", "fixed", "--load-share", "0.03,0.03", "--wind-share", "0,0", "--latency", 0]
STAGES = ["day_ahead", "intraday", "dispatch"]
# Egret's model of this case does not fit in a time worth waiting for.
TOO_LARGE_FOR_EGRET = "ferc"


def peer(*arguments: object) -> dict[str, float]:
    output, _ = timed(sys.executable, Path(__file__).with_name("peers.py"), *arguments)
    result: dict[str, float] = json.loads(output.splitlines()[-1])
    return result


def day(bench: Bench) -> None:
    if shutil.which("cbc") is None:
        sys.exit("error: Prescient needs CBC; on Debian, install coinor-cbc")
    run = bench.replay("day", bench.data / "rts-gmlc", "--start", DAY)
    theirs = peer("prescient", bench.data / "rts-gmlc", DAY)
    used, theirs_s = run.usage, theirs["seconds"]
    print_table(
        "A day of RTS-GMLC",
        ["Headroom", "Peak memory", "Prescient", "Ratio"],
        [[f"{used.wall_s:.1f} s", f"{used.peak_mb:.0f} MB", f"{theirs_s:,.0f} s", f"{theirs_s / used.wall_s:.0f}"]],
    )
    alike = bench.replay("like-prescient", bench.data / "rts-gmlc", "--start", DAY, *LIKE_PRESCIENT)
    results = {"Headroom, default": run.summary, "Headroom, set up like Prescient": alike.summary, "Prescient": theirs}
    rows = [
        [name, f"${it['production_cost']:,.0f}", f"{it['unserved_mwh']:.1f} MWh", f"{it['spilled_mwh']:.1f} MWh"]
        for name, it in results.items()
    ]
    print_table("The day's answers", ["Run", "Production cost", "Unserved", "Spilled"], rows)


def stages(bench: Bench) -> None:
    run = bench.replay("stages", bench.data / "rts-gmlc", "--start", DAY)
    rows = []
    for stage in STAGES:
        record = run.summary["stages"][stage]
        rows.append([stage, record["solves"], f"{record['total_s']:.1f} s", f"{record['query_s']:.1f} s"])
    rest_s = run.usage.wall_s - sum(run.summary["stages"][stage]["total_s"] for stage in STAGES)
    rows.append(["reading, feeding, checking, the plant and the results", "", f"{rest_s:.1f} s", ""])
    print_table("Where the time goes", ["Stage", "Solves", "Time", "Of it, the uncertainty service"], rows)
    later = [row for stage in STAGES for row in run.schedules(stage)][1:]
    first_s = float(run.schedules("day_ahead")[0]["solve_s"])
    share = sum(float(row["query_s"]) for row in later) / (run.summary["elapsed_s"] - first_s)
    print(f"\nAfter the first solve, the uncertainty service's share is {share:.0%}.")


def commitment(bench: Bench) -> None:
    rows, ratios = [], []
    for case in sorted((bench.data / "pglib-uc").glob("*.json"), key=lambda case: case.stat().st_size):
        output, used = timed(bench.headroom, "solve", case, "--gap", GAP, "--time-limit", LIMIT_S, "--json")
        ours = json.loads(output)
        row = [f"`{case.stem}`", len(ours["units"]), f"${ours['cost']:,.0f}", f"{ours['gap']:.2%}"]
        row += [f"{used.wall_s:.1f} s", f"{used.peak_mb:.0f} MB"]
        if case.stem.startswith(TOO_LARGE_FOR_EGRET):
            rows.append([*row, "", "", "", ""])
            continue
        theirs = peer("egret", case, GAP, LIMIT_S)
        ratio = theirs["seconds"] / used.wall_s
        answer = [f"${theirs['cost']:,.0f}", f"{1 - theirs['bound'] / theirs['cost']:.2%}"]
        row += answer if math.isfinite(theirs["cost"]) else ["none found", ""]
        rows.append([*row, f"{theirs['seconds']:.0f} s", f"{ratio:.1f}"])
        ratios += [ratio] if case.stem.startswith("rts") else []
    headings = ["Case", "Units", "Cost", "Gap", "Time", "Memory", "Egret's cost", "Gap", "Time", "Ratio"]
    print_table("Commitment to a proven 1%", headings, rows)
    print(f"\nThe geometric mean of the RTS-GMLC cases' ratios is {statistics.geometric_mean(ratios):.1f}.")


def warm_dispatch(bench: Bench, case: str, farms: int, hours: int) -> list[object]:
    """Times `mixture`'s dispatch, which has line chance constraints in all 12 periods. The first is cold."""
    name = f"{case}-{farms}"
    system = synthetic.write_system(bench.data / f"matpower/pglib_opf_{case}.m", farms, bench.out / f"{name}-data")
    # Every unit of a MATPOWER case must run, so the commitments have nothing to decide.
    settings = ["day_ahead.periods=2", "intraday.step=1h", "intraday.periods=2"]
    flags = ["--system", system, "--start", synthetic.START.isoformat(), "--hours", hours, "--policy", "mixture"]
    run = bench.replay(name, *flags, *(f"--setting={setting}" for setting in settings))
    cold, *warm = run.schedules("dispatch")
    times_s = [float(row["solve_s"]) for row in warm]
    slowest_s = statistics.quantiles(times_s, n=100, method="inclusive")[98]
    share = sum(float(row["query_s"]) for row in warm) / sum(times_s)
    row: list[object] = [f"`{case}`", farms, len(warm), f"{float(cold['solve_s']):.2f} s"]
    row += [f"{statistics.median(times_s):.3f} s", f"{slowest_s:.3f} s", f"{share:.1%}"]
    row += [f"{run.summary['stages']['dispatch']['largest_gap']:.3%}", f"{run.usage.peak_mb:,.0f} MB"]
    return [*row, run.summary["degraded_intervals"] + run.summary["violations"]]


def grids(bench: Bench) -> None:
    runs = [("case118_ieee", 20, 9), ("case2000_goc", 20, 9), ("case10000_goc", 20, 9)]
    runs += [("case2000_goc", 5, 2), ("case2000_goc", 80, 2)]
    headings = ["Case", "Farms", "Warm solves", "Cold", "Median", "99%", "Queries", "Largest gap", "Memory", "Faults"]
    print_table("Dispatch on large grids", headings, [warm_dispatch(bench, *run) for run in runs])


def days(bench: Bench) -> None:
    rows = []
    for count in [1, 2, 4]:
        used = bench.replay(f"days-{count}", bench.data / "rts-gmlc", "--start", DAY, "--days", count).usage
        rows.append([count, f"{used.wall_s:.0f} s", f"{used.cpu_s:.0f} s", f"{used.peak_mb:.0f} MB"])
    print_table("Longer replays", ["Days", "Time", "Processor time", "Peak memory"], rows)


if __name__ == "__main__":
    main(__doc__, [day, stages, commitment, grids, days])
