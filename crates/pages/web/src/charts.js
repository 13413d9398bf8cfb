// The charts that the dashboard and the report share. Each takes a view, and gives what a plot shows.

import { choice } from "./dom.js";
import { dollars, mw, percent } from "./format.js";

/**
 * @typedef {import("./plot.js").Chart} Chart
 * @typedef {import("./plot.js").Series} Series
 *
 * @typedef {object} View
 * @property {Frame} frame
 * @property {number} stepSeconds
 * @property {import("./format.js").Clock} clock
 * @property {Way} way The side on which room and risk are shown.
 * @property {number} [now]
 * @property {number} [riskLimit]
 */

const NO_RISK = "The risk is not known: no uncertainty model was consulted.";

/** Each technology's label and colour, from the bottom of the stack. @type {Record<string, [string, string]>} */
export const TECHNOLOGIES = {
  Nuclear: ["Nuclear", "nuclear"],
  Steam: ["Steam", "steam"],
  CombinedCycle: ["Combined cycle", "combined-cycle"],
  Other: ["Other units", "other"],
  Turbine: ["Turbines", "turbine"],
  Engine: ["Engines", "engine"],
  Hydro: ["Hydro units", "hydro"],
};

/** @param {(way: Way) => void} choose */
export function wayChoice(choose) {
  /** @type {[string, Way][]} */
  const ways = [
    ["Room up", "up"],
    ["Room down", "down"],
  ];
  return choice("Direction of reserve, ramp and risk", ways, "up", choose);
}

/** A column, with its last value repeated at the end of its interval. @param {View} view @param {string} name */
function column({ frame }, name) {
  const values = frame.columns[name] ?? frame.time.map(() => null);
  return values.concat(values.slice(-1));
}

/** @param {Values} values @param {(value: number, i: number) => number | null} change */
function each(values, change) {
  return values.map((value, i) => (value === null ? null : change(value, i)));
}

/** @param {View} view @param {string} label @param {string} colour @param {Series["mark"]} mark @param {string | Values} from */
function steps(view, label, colour, mark, from) {
  return { label, colour, mark, values: typeof from === "string" ? column(view, from) : from, isStepped: true };
}

/** @param {View} view @param {string} yLabel @param {Series[]} series @returns {Chart} */
function chart({ frame: { time }, stepSeconds, clock, now }, yLabel, series) {
  const x = time.concat(time.slice(-1).map((last) => last + stepSeconds));
  return { x, series, yLabel, format: mw, clock, now, ifEmpty: time.length ? NO_RISK : "There is no dispatch yet." };
}

/** @param {View} view @param {string} yLabel @param {string} name @param {string} actual */
function fan(view, yLabel, name, actual) {
  /** @param {string} key */
  const points = (key) => column(view, key).with(-1, null);
  /** @param {string} label @param {string} colour @param {string} edge @returns {Series} */
  const band = (label, colour, edge) => {
    return { label, colour, mark: "band", values: points(`${edge}_high_mw`), low: points(`${edge}_low_mw`) };
  };
  if (!view.frame.time.length) return chart(view, yLabel, []);
  const drawn = chart(view, yLabel, [
    band("2–98%", "band", name),
    band("20–80%", "inner-band", `${name}_inner`),
    { label: "Planned on", colour: "plan", mark: "dashed", values: points(`expected_${name}_mw`) },
    { label: "Actual", colour: "ink", mark: "bold", values: points(actual) },
  ]);
  return { ...drawn, ifEmpty: "The system has no wind." };
}

/** @param {View} view */
export const netLoadFan = (view) => fan(view, "Net load, MW", "net_load", "net_load_mw");

/** @param {View} view */
export function windFan(view) {
  const drawn = fan(view, "Available, MW", "wind", "wind_available_mw");
  return view.frame.columns.expected_wind_mw ? drawn : { ...drawn, series: [] };
}

/** How far a figure of net load lies from the plan, towards the side shown. @param {View} view @param {string} name */
function beyondPlan(view, name) {
  const [planned, sign] = [column(view, "expected_net_load_mw"), view.way === "up" ? 1 : -1];
  return each(column(view, name), (value, i) => sign * (value - (planned[i] ?? value)));
}

/** @param {View} view @param {"reserve" | "ramp"} kind @param {Values} needed @param {Series[]} more */
function room(view, kind, needed, more) {
  const used = each(beyondPlan(view, "net_load_mw"), (value) => Math.max(0, value));
  const drawn = chart(view, `${kind === "ramp" ? "Ramp" : "Reserve"} ${view.way}, MW`, [
    steps(view, "Needed", "band", "area", needed),
    { ...steps(view, "Used", "used", "area", used), isOutlined: true },
    ...more,
    steps(view, "Required", "faint", "dashed", `${kind}_${view.way}_required_mw`),
    steps(view, "Held", "held", "bold", `${kind}_${view.way}_mw`),
  ]);
  return { ...drawn, leastTop: 1 };
}

/** @param {View} view */
const errorNeeded = (view) => beyondPlan(view, view.way === "up" ? "net_load_high_mw" : "net_load_low_mw");

/** @param {View} view */
export function reserve(view) {
  const reach = steps(view, "Within reach", "plan", "line", `available_${view.way}_mw`);
  const drawn = room(view, "reserve", errorNeeded(view), [reach]);
  // Ample reach would flatten the rest, so it may leave the top of the chart.
  const highest = (/** @type {Series[]} */ all) =>
    all.flatMap((it) => it.values.map(Number)).reduce((a, b) => Math.max(a, b), 1);
  const mostTop = 2.5 * highest(drawn.series.filter((it) => it !== reach));
  if (highest([reach]) > mostTop) reach.label += " ↑";
  return { ...drawn, mostTop };
}

/** In a binding period the unforeseen ramp is the error. Later periods have columns of their own. @param {View} view */
export function ramp(view) {
  const later = column(view, view.way === "up" ? "ramp_high_mw" : "ramp_low_mw");
  const { now = Infinity, frame } = view;
  const needed = errorNeeded(view).map((error, i) => {
    const stray = later[i];
    if (stray !== null) return view.way === "up" ? stray : -stray;
    return frame.time[Math.min(i, frame.time.length - 1)] <= now ? error : null;
  });
  return room(view, "ramp", needed, []);
}

/** @param {View} view @returns {Chart} */
export function chance(view) {
  const { way, riskLimit } = view;
  const short = each(column(view, `shortfall_chance_${way}`), (value) => 100 * value);
  const drawn = chart(view, "Chance, %", [
    { ...steps(view, way === "up" ? "Falling short" : "Too much supply", "danger", "area", short), isOutlined: true },
  ]);
  if (riskLimit !== undefined && way === "up") {
    const limit = each(short, () => 100 * riskLimit);
    drawn.series.push(steps(view, "Limit", "faint", "dashed", limit));
  }
  return { ...drawn, format: (value) => percent(value / 100), leastTop: 1 };
}

/** @param {View} view */
export function stack(view) {
  /** @type {[string, string, string, Series["mark"]?][]} */
  const parts = [
    ["other_sites_mw", "Hydro and other sites", "sites"],
    ["solar_mw", "Solar", "solar"],
    ["wind_mw", "Wind", "wind"],
    ["ties_mw", "Ties", "ties"],
    ["storage_mw", "Storage", "storage"],
    ["flexible_load_mw", "Flexible load", "flexible"],
    ["unserved_mw", "Unserved", "danger", "hatched"],
    ["spilled_mw", "Spilled", "wind", "hatched"],
  ];
  for (const [name, [label, colour]] of Object.entries(TECHNOLOGIES).reverse()) {
    parts.unshift([`units.${name}`, label, colour]);
  }
  if (!view.frame.time.length) return chart(view, "Power, MW", []);
  const load = column(view, "load_mw");
  /** @type {Series[]} */
  const series = [];
  // What draws power, such as a charging store, is stacked below zero.
  for (const side of [Math.max, Math.min]) {
    let edge = each(load, () => 0);
    for (const [name, label, colour, mark = "area"] of parts) {
      const told = column(view, name);
      if (!told.some((value) => Math.abs(side(0, value ?? 0)) >= 0.05)) continue;
      edge = each(edge, (sum, i) => sum + side(0, told[i] ?? 0));
      const isNamed = series.some((other) => other.label === label);
      series.unshift({
        ...steps(view, isNamed ? "" : label, colour, mark, edge),
        told,
        isUrgent: name === "unserved_mw",
      });
    }
  }
  // What each past dispatch meant to serve, where what happened is drawn in its place.
  const plannedShed = column(view, "planned_unserved_mw");
  const served = each(column(view, "planned_load_mw"), (value, i) => value - (plannedShed[i] ?? 0));
  series.push(steps(view, "Planned to serve", "plan", "dashed", served), steps(view, "Load", "ink", "bold", load));
  // Over a long run a shortage is narrower than a pixel, so each is marked too.
  const shortages = each(column(view, "unserved_mw"), (unserved, i) => (unserved >= 0.05 ? load[i] : null));
  series.push({ label: "", colour: "danger", mark: "points", values: shortages.with(-1, null) });
  return { ...chart(view, "Power, MW", series), leastTop: 1 };
}

/** @param {View} view @returns {Chart} */
export function prices(view) {
  const spread = steps(view, "Lowest to highest bus", "inner-band", "band", "max_price_per_mwh");
  const drawn = chart(view, "Price, $/MWh", [
    { ...spread, low: column(view, "min_price_per_mwh") },
    steps(view, "Energy", "ink", "bold", "energy_price_per_mwh"),
  ]);
  const ifEmpty = view.frame.time.length ? "There are no prices: a fallback schedule has none." : drawn.ifEmpty;
  return { ...drawn, format: (value) => `${dollars(value, 2)}/MWh`, ifEmpty, leastTop: 1 };
}
