"""Measures each policy's realised cost on public data. Finished replays are kept, so it can be stopped and resumed."""

import random
from collections.abc import Callable, Sequence
from datetime import date, timedelta

from runs import Bench, Replay, main, print_table

WEEKS = [date(2020, 4, 6) + timedelta(weeks=4 * n) for n in range(10)]
# One windy and one of peak load.
POLICY_WEEKS = [WEEKS[0], WEEKS[4]]
OTHER_POLICIES = ["mixture", "gaussian", "adjusted", "symmetric", "robust", "caps"]
WINTER = [date(2020, 1, 6) + timedelta(weeks=n) for n in range(12)]
SCREENING_WEEKS = WINTER[1::3]
FINAL_WEEKS = sorted(SCREENING_WEEKS + WINTER[2::3])
FINALISTS = 2
RULE_HEADINGS = ["Load shares", "Wind shares"]
# Each is --load-share and then --wind-share.
SHARES = [
    ("0.04,0.03", "0.10,0.20"),
    ("0.02,0.03", "0.10,0.20"),
    ("0.06,0.03", "0.10,0.20"),
    ("0.04,0.05", "0.15,0.10"),
    ("0.04,0.03", "0.15,0.12"),
    ("0.04,0.01", "0.15,0.20"),
]
# The two that come closest to the default on the screening weeks.
RIVALS = [SHARES[5], SHARES[1]]
CAUSES = {
    "Day-ahead commitment": ["slow_running", "slow_switching"],
    "Quick starts": ["quick_running", "quick_switching"],
    "Ramp shortage": ["ramp_shortage"],
    "Capacity shortage": ["capacity_shortage"],
    "Congestion": ["overload"],
    "Over-generation, spill and flexible load": ["over_generation", "spill", "flexible_load"],
}
TOTALS = ["Realised cost", "Unserved", "Overload", "Spilled", "Degraded", "Violations"]
DRAWS = 10_000

Runs = Sequence[Replay]


def total(runs: Runs, key: str = "realised_cost") -> float:
    return float(sum(run.summary[key] for run in runs))


def millions(dollars: float) -> str:
    return f"{'-' if dollars < 0 else ''}${abs(dollars) / 1e6:,.3f}M"


def totals(runs: Runs) -> list[str]:
    energies = [f"{total(runs, key):,.1f} MWh" for key in ("unserved_mwh", "overload_mwh")]
    counts = [f"{total(runs, key):.0f}" for key in ("degraded_intervals", "violations")]
    return [millions(total(runs)), *energies, f"{total(runs, 'spilled_mwh') / 1e3:,.1f} GWh", *counts]


def play(
    bench: Bench, name: str, data: Sequence[object], policies: Sequence[str], starts: Sequence[date]
) -> list[Runs]:
    """For each policy, a week from each start."""
    flags = {policy: ["--caps"] if policy == "caps" else ["--policy", policy] for policy in policies}
    wanted = [[f"{name}-{p}-{day}", *data, "--start", day, "--days", 7, *flags[p]] for p in policies for day in starts]
    runs = bench.replays(wanted)
    return [runs[at : at + len(starts)] for at in range(0, len(runs), len(starts))]


def play_rule(bench: Bench, load: str, wind: str, starts: Sequence[date]) -> Runs:
    # The rule uses no model, so more history would only cost time.
    data = [bench.data / "rts-gmlc", "--history-days", 2, "--load-share", load, "--wind-share", wind]
    return play(bench, f"{load}-{wind}", data, ["fixed"], starts)[0]


def interval(statistic: Callable[[Sequence[int]], float], count: int) -> tuple[float, float]:
    """The 5th and 95th percentiles of a statistic over weeks drawn with replacement, the same for every policy."""
    draw = random.Random(1)
    values = sorted(statistic(draw.choices(range(count), k=count)) for _ in range(DRAWS))
    return values[DRAWS // 20], values[-DRAWS // 20]


def print_risks(title: str, by_policy: dict[str, Runs]) -> None:
    events = [("day_ahead", "reserve_up"), ("intraday", "reserve_up"), ("dispatch", "reserve_up")]
    events += [("dispatch", "reserve_down"), ("dispatch", "overload")]

    def rates(runs: Runs, stage: str, event: str) -> str:
        found = [it for run in runs for it in run.summary["risk"] if (it["stage"], it["event"]) == (stage, event)]
        trials = sum(it["trials"] for it in found)
        means = [sum(it[key] * it["trials"] for it in found) / max(trials, 1) for key in ("promised", "observed")]
        return f"{means[0]:.2%} / {means[1]:.2%}" if trials else ""

    headings = ["Policy", *(f"{stage} {event}".replace("_", " ").capitalize() for stage, event in events)]
    rows = [[f"`{policy}`", *(rates(runs, *event) for event in events)] for policy, runs in by_policy.items()]
    print_table(f"{title}: promised / observed", headings, rows)


def tuning(bench: Bench) -> None:
    """Screens every rule on four winter weeks, and plays the best two on four more."""

    def played(rules: Sequence[tuple[str, str]], starts: Sequence[date]) -> list[tuple[tuple[str, str], Runs]]:
        results = sorted(((rule, play_rule(bench, *rule, starts)) for rule in rules), key=lambda it: total(it[1]))
        rows = [[*rule, *totals(runs)] for rule, runs in results]
        print_table(f"Fixed rules over {len(starts)} winter weeks", [*RULE_HEADINGS, *TOTALS], rows)
        return results

    played([rule for rule, _ in played(SHARES, SCREENING_WEEKS)[:FINALISTS]], FINAL_WEEKS)


def weeks(bench: Bench) -> None:
    names = ["fixed", "priced", "foresight"]
    results = play(bench, "rts", [bench.data / "rts-gmlc"], names, WEEKS)
    fixed, priced, foresight = results

    def saved(runs: Runs, drawn: Sequence[int]) -> float:
        return total([fixed[at] for at in drawn]) - total([runs[at] for at in drawn])

    def closed(drawn: Sequence[int]) -> float:
        return saved(priced, drawn) / saved(foresight, drawn)

    print_table("Ten weeks", ["Policy", *TOTALS], [[f"`{n}`", *totals(r)] for n, r in zip(names, results, strict=True)])
    every, (low, high) = range(len(WEEKS)), interval(closed, len(WEEKS))
    least, most = interval(lambda drawn: saved(priced, drawn), len(WEEKS))
    print(f"\n`priced` closes {closed(every):.1%} of the gap (90% interval {low:.0%} to {high:.0%}),", end=" ")
    print(f"and saves {millions(saved(priced, every))} ({millions(least)} to {millions(most)}).")

    rows = [[WEEKS[at], *(millions(total([runs[at]])) for runs in results), f"{closed([at]):.0%}"] for at in every]
    print_table("Week by week", ["From", *(f"`{name}`" for name in names), "Closed"], rows)

    def excess(runs: Runs, keys: Sequence[str]) -> float:
        own, best = (sum(run.summary["costs"][key] for run in side for key in keys) for side in (runs, foresight))
        return float(own - best)

    causes = [[cause, millions(excess(fixed, keys)), millions(excess(priced, keys))] for cause, keys in CAUSES.items()]
    print_table("Cost over `foresight`, by cause", ["Cause", "`fixed`", "`priced`"], causes)
    print_risks("Ten weeks", {"priced": priced})


def rivals(bench: Bench) -> None:
    """Whether the result would stand had the tuning chosen another rule."""
    priced, foresight = map(total, play(bench, "rts", [bench.data / "rts-gmlc"], ["priced", "foresight"], WEEKS))
    results = [(rule, play_rule(bench, *rule, WEEKS)) for rule in RIVALS]
    rows = [
        [*rule, *totals(runs), f"{(total(runs) - priced) / (total(runs) - foresight):.1%}"] for rule, runs in results
    ]
    print_table("Other rules on the ten weeks", [*RULE_HEADINGS, *TOTALS, "`priced` closes"], rows)


def policies(bench: Bench) -> None:
    names = ["foresight", "priced", "fixed", *OTHER_POLICIES]
    results = dict(zip(names, play(bench, "rts", [bench.data / "rts-gmlc"], names, POLICY_WEEKS), strict=True))
    rows = [
        [f"`{name}`", *totals(runs), f"{sum(run.usage.cpu_s for run in runs):,.0f} s"] for name, runs in results.items()
    ]
    print_table("Every policy on two weeks", ["Policy", *TOTALS, "Processor time"], rows)
    print_risks("Two weeks", {name: runs for name, runs in results.items() if name not in ("foresight", "fixed")})


def systems(bench: Bench) -> None:
    bpa = [bench.data / f"bpa/WindGenTotalLoadYTD_{part}.csv" for part in ("2015_2", "2016")]
    nrel = [bench.data / "nrel118"]
    rows = []
    for name, data, starts in [
        ("BPA", bpa, [date(2016, 3, 10), date(2016, 6, 6)]),
        ("NREL-118", nrel, [date(2024, 5, 6), date(2024, 10, 7)]),
    ]:
        fixed, priced = play(bench, name.lower(), data, ["fixed", "priced"], starts)
        rows += [[name, "`fixed`", *totals(fixed)], [name, "`priced`", *totals(priced)]]
    print_table("Other systems, two weeks each", ["Data", "Policy", *TOTALS], rows)


if __name__ == "__main__":
    main(__doc__, [tuning, weeks, rivals, policies, systems])
