// The top of a replay's report: what each policy cost, shed and spilled, and where the difference came from.

import { bars, seriesColour } from "./bars.js";
import { card, el, figure, table, tile, wide } from "./dom.js";
import { counted, dollars, mwh, number, percent, signedDollars } from "./format.js";
import { Plot } from "./plot.js";

/** @typedef {import("./format.js").Clock} Clock */

/** @type {Record<string, string | undefined>} */
const CAUSES = {
  slow_running: "Running slow units",
  slow_switching: "Starting and stopping slow units",
  quick_running: "Running quick units",
  quick_switching: "Starting and stopping quick units",
  ties: "Trade over ties",
  bids: "Bids of sites and stores",
  flexible_load: "Flexible load",
  capacity_shortage: "Load shed for want of capacity",
  ramp_shortage: "Load shed for want of ramp",
  over_generation: "Over-generation",
  overload: "Overloads",
  spill: "The spill penalty",
};

/** @type {[Total, string, (value: number) => string][]} */
const TOTALS = [
  ["realised_cost", "Realised cost", dollars],
  ["production_cost", "Production cost", dollars],
  ["load_mwh", "Load", mwh],
  ["unserved_mwh", "Shed", mwh],
  ["spilled_mwh", "Spilled", mwh],
  ["overload_mwh", "Overload", mwh],
  ["starts", "Starts", number],
  ["reserve_payments", "Reserve payments, apart", dollars],
];

/** @param {string} cause */
const causeName = (cause) => CAUSES[cause] ?? cause;

/** @param {Summary} it */
const outcome = (it) =>
  `shed ${it.unserved_mwh > 0.005 ? mwh(it.unserved_mwh) : "no load"}, and spilled ${mwh(it.spilled_mwh)}`;

/** The headline and its explanation. @param {Summary[]} runs @param {Record<string, number>} gapClosed */
function words([base, ...others], gapClosed) {
  if (!others.length) {
    const beyond = base.realised_cost - base.production_cost;
    const detail =
      beyond < 0.5 ? "All of the cost was production." : `${dollars(beyond)} of the cost was not production.`;
    return [`The ${base.policy} policy cost ${dollars(base.realised_cost)}, ${outcome(base)}`, detail];
  }
  // Foresight is a yardstick, not a policy that anyone can run.
  const real = others.filter(({ policy }) => policy !== "foresight");
  const [best] = (real.length ? real : others).toSorted((a, b) => a.realised_cost - b.realised_cost);
  const change = best.realised_cost - base.realised_cost;
  const share = base.realised_cost > 0 ? ` (${percent(Math.abs(change) / base.realised_cost)})` : "";
  const against = `${dollars(Math.abs(change))}${share} ${change < 0 ? "less" : "more"} than`;
  const parts = Object.keys(base.costs).map((cause) => ({ cause, change: best.costs[cause] - base.costs[cause] }));
  const [largest] = parts.sort((a, b) => Math.abs(b.change) - Math.abs(a.change));
  const closed = Object.hasOwn(gapClosed, best.policy) ? gapClosed[best.policy] : 0;
  const detail = [
    Math.abs(largest.change) >= 0.5 &&
      `The largest difference is in ${causeName(largest.cause).toLowerCase()}: ${signedDollars(largest.change)}.`,
    `It ${outcome(best)}; ${base.policy} ${outcome(base)}.`,
    closed > 0 && `That closes ${percent(closed)} of the gap from fixed to foresight.`,
  ];
  const headline = `The ${best.policy} policy cost ${Math.abs(change) < 0.5 ? "the same as" : against} ${base.policy}`;
  return [headline, detail.filter(Boolean).join(" ")];
}

/** What qualifies the finding. @param {Summary} it */
function caveats(it) {
  const unmetMwh = it.reserve_shortfall_mwh ?? 0;
  const found = [
    it.violations > 0 && `the checker found ${counted(it.violations, "violation")} (see violations.csv)`,
    it.degraded_intervals > 0 && `${counted(it.degraded_intervals, "interval")} had a degraded schedule`,
    it.time_limited_intervals > 0 &&
      `a time limit cut solves short in ${counted(it.time_limited_intervals, "interval")}`,
    unmetMwh > 0.005 && `the reserve products fell ${mwh(unmetMwh)} short of their requirements (see reserves.csv)`,
    it.gaps.length > 0 && `the actuals have ${counted(it.gaps.length, "gap")}`,
  ].filter(Boolean);
  return found.length > 0 && el("p", {}, el("b", {}, `Under ${it.policy}:`), ` ${found.join("; ")}.`);
}

/** @param {Summary[]} runs */
function totals(runs) {
  /** @param {Summary} it */
  const figures = (it) => TOTALS.map(([key, , format]) => figure(`${it.policy}.${key}`, format(it[key])));
  if (runs.length === 1) {
    return el("dl", { class: "tiles" }, ...figures(runs[0]).map((value, i) => tile(TOTALS[i][1], value)));
  }
  const rows = runs.map((it, i) => {
    const [cost, ...rest] = figures(it);
    return [el("b", {}, it.policy), cost, i > 0 && signedDollars(it.realised_cost - runs[0].realised_cost), ...rest];
  });
  const [cost, ...rest] = TOTALS.map(([, label]) => label);
  return el("div", { class: "card totals" }, table(["Policy", cost, `Against ${runs[0].policy}`, ...rest], rows));
}

/** One run is measured from zero, and several against the first. @param {Run[]} runs @param {Clock} clock */
function breakdown(runs, clock) {
  const [base, shown] = runs.length > 1 ? [runs[0], runs.slice(1)] : [undefined, runs];
  const label = base ? `Cost against ${base.summary.policy}, $` : "Cost, $";
  const format = base ? signedDollars : dollars;
  const isPaid = (/** @type {string} */ cause) => runs.some((run) => Math.abs(run.summary.costs[cause]) >= 0.5);
  const causes = Object.keys(runs[0].summary.costs).filter(isPaid);
  const byCause = shown.map(({ summary }, i) => ({
    label: summary.policy,
    colour: seriesColour(i),
    values: causes.map((cause) => summary.costs[cause] - (base?.summary.costs[cause] ?? 0)),
  }));
  const series = shown.map(({ summary, cost_so_far }, i) => ({
    label: summary.policy,
    colour: seriesColour(i),
    mark: /** @type {const} */ ("bold"),
    values: [0, ...cost_so_far.cost.map((cost, t) => cost - (base?.cost_so_far.cost[t] ?? 0))],
  }));
  const x = [Date.parse(runs[0].summary.start) / 1000, ...runs[0].cost_so_far.time];
  const plot = new Plot().show({
    x,
    series,
    yLabel: label,
    format,
    clock,
    leastTop: 0,
    ifEmpty: "Nothing was played.",
  });
  return [
    card(
      base ? "Where the difference came from" : "Where the cost came from",
      "Quick units start with under an hour's notice.",
      bars(label, causes.map(causeName), byCause, format),
    ),
    card(base ? "When it arose" : "When it was spent", "The running total.", plot.element),
  ];
}

/** @param {Run[]} runs @param {Record<string, number>} gapClosed @param {Clock} clock */
export function finding(runs, gapClosed, clock) {
  const summaries = runs.map(({ summary }) => summary);
  const [headline, detail] = words(summaries, gapClosed);
  return [
    el(
      "section",
      { class: "finding" },
      el("h2", {}, figure("finding", headline)),
      el("p", {}, detail, " ", el("a", { href: "#worst" }, "See the worst intervals.")),
    ),
    el("div", { class: "banners" }, ...summaries.map(caveats)),
    el("div", { class: "grid" }, wide(totals(summaries)), ...breakdown(runs, clock)),
  ];
}
