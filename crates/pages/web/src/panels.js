// The dashboard's tiles and tables.

import { el, empty, figure, list, name, table, tile } from "./dom.js";
import { ABSENT, counted, dollars, duration, mw, number, percent, stageName } from "./format.js";
import { ahead, peak } from "./verdict.js";

/** @typedef {import("./format.js").Clock} Clock */

/** A chance that was rounded to nothing is still not none. @param {number} share */
const chance = (share) => percent(Math.max(share, Number.MIN_VALUE));

/** @param {Live} run @param {Clock} clock */
export function tiles(run, clock) {
  /**
   * @param {string} label
   * @param {string} key
   * @param {(value: number) => string} format
   * @param {number} [sign] 1 for the hour's highest, −1 for its lowest, and absent for the present value.
   */
  const one = (label, key, format, sign) => {
    const point = sign ? peak(ahead(run, key), sign) : ahead(run, key).at(0);
    const note = point ? `at ${clock.time(point.time)}` : "not known";
    return tile(label, figure(key, point ? format(point.value) : ABSENT), note);
  };
  return [
    one("Chance short, at most", "shortfall_chance_up", chance, 1),
    one("Room up, at least", "available_up_mw", mw, -1),
    one("Load", "load_mw", mw),
    one("Wind taken", "wind_mw", mw),
    one("Energy, $/MWh", "energy_price_per_mwh", (price) => dollars(price, Math.abs(price) < 1000 ? 2 : 0)),
  ];
}

/** @param {Live} run @param {Clock} clock */
export function switches({ picture: { switches }, now, step_s }, clock) {
  if (switches.until === null) return [empty("There is no plan yet.")];
  const until = clock.dayAndTime(switches.until);
  if (!switches.count) return [empty(`No unit starts or stops before ${until}.`)];
  /** @param {number | null} time */
  const order = (time) => {
    if (time === null || now === null) return ABSENT;
    if (time < now - (now % step_s)) return "ordered";
    return time < now + step_s ? el("span", { class: "alarm" }, "now") : clock.near(time, now);
  };
  const rows = switches.list.map(({ time, unit, starts, max_mw, stage, order_time, reason, cause }) => [
    clock.near(time, now),
    el("span", { class: starts ? "start" : "stop", title: `${stageName(stage)} plan` }, starts ? "▲ start" : "▼ stop"),
    name("unit", unit),
    number(max_mw),
    name("reason", reason === null ? ABSENT : cause && cause !== unit ? `${reason}: ${cause}` : reason),
    el("span", { "data-key": "order_time" }, order(order_time)),
  ]);
  const shown =
    switches.count > rows.length ? `The first ${rows.length} of ${switches.count}` : counted(rows.length, "change");
  return [
    table(["Time", "", "Unit", "MW", "Reason", "Order by"], rows, [0, 1, 2, 4, 5]),
    el("p", { class: "caption" }, `${shown} before ${until}`),
  ];
}

/** @param {Live} run @param {Clock} clock */
export function lines({ picture: { lines, frame, has_line_limits }, risk_limit }, clock) {
  if (!frame.time.length) return [empty("There is no dispatch yet.")];
  if (!lines.length)
    return [empty(has_line_limits ? "Every line that has a limit is out of service." : "No line has a limit.")];
  const rows = lines.map(({ name: line, time, flow_mw, limit_mw, chance: risk }) => [
    name("line", line),
    el("span", { title: `${mw(flow_mw)} of ${mw(limit_mw)}` }, `${number((100 * flow_mw) / limit_mw)}%`),
    risk === null ? ABSENT : el("span", { class: risk > risk_limit ? "alarm" : "" }, chance(risk)),
    clock.parts(time).clock,
  ]);
  return [table(["Line", "Load", "Chance over", "At"], rows)];
}

/** The highest price now, in parts, and what sets it. @param {Live} run */
export function price({ picture: { price } }) {
  if (!price) return [];
  const congestion = price.congestion.map((it) => ({ size: it.per_mwh, what: `congestion on ${it.name}` }));
  const parts = [...congestion, { size: price.scarcity_per_mwh, what: "scarcity" }]
    .filter(({ size }) => Math.abs(size) >= 0.005)
    .map(({ size, what }) => ` ${size < 0 ? "−" : "+"} ${dollars(Math.abs(size), 2)} ${what}`);
  const whole = `${dollars(price.price_per_mwh, 2)}${congestion.length ? ` at ${price.bus}` : ""}`;
  const split = parts.length
    ? `${whole} = ${dollars(price.energy_per_mwh, 2)} energy${parts.join("")}.`
    : `${whole}, all energy.`;
  const text = `${split} Marginal: ${price.marginal.join(", ") || "nothing"}.`;
  return [el("span", { "data-key": "price", title: text }, text)];
}

/** How often outcomes fell outside the fans, at the shortest lead and at the one nearest an hour. @param {Live} run */
export function calibration({ picture: { uncertainty } }) {
  if (uncertainty?.fault) return [empty("The uncertainty service cannot be read.")];
  const levels = [0.02, 0.2, 0.8, 0.98];
  /** @param {number} level @param {number} under */
  const tail = (level, under) => percent(level < 0.5 ? under : 1 - under);
  /** @type {number[]} */
  const trials = [];
  const rows = ["net load", "wind"].flatMap((sum) => {
    const scored = (uncertainty?.coverage ?? []).filter((it) => it.sum === sum);
    const leads = scored.map((it) => it.lead_s).sort((a, b) => a - b);
    const nearAnHour = leads.toSorted((a, b) => Math.abs(a - 3600) - Math.abs(b - 3600));
    return [...new Set([...leads.slice(0, 1), ...nearAnHour.slice(0, 1)])].map((lead) => {
      const cells = levels.map((level) => scored.find((it) => it.lead_s === lead && it.level === level));
      const shares = cells.map((it) => (it ? tail(it.level, it.observed) : ABSENT));
      trials.push(cells[0]?.outcomes ?? 0);
      return [`${sum}, ${duration(lead)}`, ...shares];
    });
  });
  if (!rows.length) return [empty("No outcome has been scored yet: the model needs some days of history.")];
  const promised = [el("b", {}, "promised"), ...levels.map((level) => el("b", {}, tail(level, level)))];
  const counts = [...new Set([Math.min(...trials), Math.max(...trials)])].map((count) => number(count)).join(" to ");
  return [
    table(["Lead", "Far low", "Low", "High", "Far high"], [promised, ...rows]),
    el("p", { class: "caption" }, `Shares of ${counts} outcomes`),
  ];
}

/** @param {Live} run @param {Clock} clock */
export function health(run, clock) {
  const { model_version, data_age_s } = run.picture.uncertainty ?? {};
  /** @param {number | null | undefined} seconds */
  const age = (seconds) => (typeof seconds === "number" ? duration(seconds) : "none");
  const facts = el(
    "dl",
    { class: "facts" },
    tile("Data age", figure("data_age", age(data_age_s))),
    tile("Plant data age", age(run.measurement_age_s)),
    tile("Model", model_version ? `version ${model_version}` : "none"),
  );
  const rows = run.stages.map(({ stage, sequence, issued, solve_s }) => [
    stageName(stage),
    figure(`${stage}_sequence`, String(sequence)),
    clock.time(issued),
    solve_s === null ? ABSENT : duration(solve_s),
  ]);
  const notes = new Set(run.stages.flatMap((stage) => stage.notes));
  if (run.restrictions) notes.add(`${counted(run.restrictions, "restriction")} in force or to come.`);
  const stages = rows.length ? table(["Schedule", "No.", "Made", "Solve"], rows) : empty("No schedule is made yet.");
  return [el("div", { class: "scroll" }, facts, stages, notes.size > 0 && list([...notes]))];
}
