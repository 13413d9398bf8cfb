// One policy's run in detail, with a choice of policy and a zoom that all its charts share.

import { bars } from "./bars.js";
import * as charts from "./charts.js";
import { button, card, choice, el, empty, figure, table, wide } from "./dom.js";
import { episodes } from "./episodes.js";
import { counted, duration, mw, mwh, number, percent, stageName } from "./format.js";
import { eventName } from "./plant.js";
import { Plot, Zoom } from "./plot.js";
import { Timeline } from "./timeline.js";

/** @typedef {import("./format.js").Clock} Clock */

/** @type {[string, string, (view: charts.View) => charts.Chart][]} */
const CHARTS = [
  [
    "Net load",
    "Load less the wind, sun and other sites available, with the fan stated at dispatch.",
    charts.netLoadFan,
  ],
  ["Wind", "The power available, whether taken or not.", charts.windFan],
  ["Reserve", "Held against the error in net load. Needed covers 98% of errors.", charts.reserve],
  ["Ramp", "The part of that room which one interval's ramp reaches.", charts.ramp],
  ["Chance that room runs out", "As each dispatch stated it for its binding interval.", charts.chance],
  ["Prices", "The band is congestion.", charts.prices],
];

/** @type {Record<string, string | undefined>} */
const EVENTS = {
  shortfall_up: "Falling short",
  reserve_up: "Past reserve up",
  ramp_up: "Past ramp up",
  shortfall_down: "Too much supply",
  reserve_down: "Past reserve down",
  ramp_down: "Past ramp down",
  overload: "Watched line over",
};

/** @param {Run} run */
function promises({ summary }) {
  if (!summary.risk.length) return [empty("This policy held no margin, and stated no risk.")];
  const order = Object.keys(EVENTS);
  // An overload is tried once for each watched line in each interval, so its share is of another whole.
  const groups = Map.groupBy(summary.risk, ({ stage, event }) => (event === "overload" ? "Lines" : stageName(stage)));
  const stages = [...groups].map(([title, records]) => {
    records.sort((a, b) => order.indexOf(a.event) - order.indexOf(b.event));
    const series = [
      { label: "Promised", colour: "inner-band", values: records.map(({ promised }) => promised) },
      { label: "Observed", colour: "ink", values: records.map(({ observed }) => observed) },
    ];
    const events = records.map(({ event }) => EVENTS[event] ?? event);
    const [least, most] = [Math.min, Math.max].map((pick) => pick(...records.map(({ trials }) => trials)));
    const whole = counted(most, title === "Lines" ? "line-interval" : "interval");
    const label = `Share of ${least < most ? `${number(least)} to ` : ""}${whole}, %`;
    return el("div", { "data-key": "promises" }, el("h4", {}, title), bars(label, events, series, percent));
  });
  return [el("div", { class: "columns" }, ...stages)];
}

/** @param {Run} run */
function lines({ lines }) {
  if (!lines.length) return [empty("No line came near its limit.")];
  const rows = lines.map((it) => [
    figure("line", it.name),
    number(it.watched),
    number(it.expected_overloads, 1),
    number(it.overloads),
    mw(it.peak_overload_mw),
    mwh(it.overload_mwh),
  ]);
  return [table(["Line", "Near its limit", "Overloads expected", "Overloads", "Peak", "Energy"], rows)];
}

/** @param {Run} run @param {Clock} clock */
function events({ events: { count, list } }, clock) {
  if (!count) return [empty("Nothing tripped or went out of service, and no load was shed.")];
  const rows = list.map(({ time, kind, text }) => [clock.dayAndTime(time), eventName(kind), figure("event", text)]);
  const more = count > list.length ? `These are the first of ${counted(count, "event")} in events.csv.` : "";
  return [table(["Time", "Event", ""], rows, [0, 1, 2]), el("p", { class: "caption" }, more)];
}

/** @param {Run} run */
function solves({ summary }) {
  const rows = Object.entries(summary.stages).map(([stage, it]) => [
    stageName(stage),
    number(it.solves),
    duration(it.total_s / it.solves),
    duration(it.longest_s),
    percent(it.largest_gap),
  ]);
  const checked = `The checker found ${counted(summary.violations, "violation")}.`;
  return [table(["Stage", "Solves", "Mean", "Longest", "Largest gap"], rows), el("p", { class: "caption" }, checked)];
}

/** @param {Run[]} runs @param {Clock} clock */
export function detail(runs, clock) {
  let run = runs.find(({ summary }) => summary.policy === "priced") ?? runs[0];
  /** @type {Way} */
  let way = "up";
  /** @type {(() => void)[]} */
  const painters = [];
  const paint = () => painters.forEach((painter) => painter());

  const hint = el("p", { class: "caption" });
  const whole = button("Whole run", () => zoom.set(null));
  const zoom = new Zoom((span) => {
    whole.hidden = !span;
    const shown = span?.map((time) => clock.dayAndTime(60 * Math.round(time / 60))).join(" to ");
    const thinned = run.stride > 1 ? ` The charts show the worst interval in each ${run.stride}.` : "";
    hint.textContent = (shown ? `${shown}.` : "Drag across a chart to zoom them all.") + thinned;
  });
  zoom.set(null);

  /** @param {(typeof CHARTS)[number]} _ */
  const chartCard = ([title, caption, draw]) => {
    const plot = new Plot(zoom);
    painters.push(() => plot.show(draw({ frame: run.frame, stepSeconds: run.step_s, clock, way })));
    return card(title, caption, plot.element);
  };
  /** @param {string} title @param {string} caption @param {(run: Run) => Node[]} draw */
  const tableCard = (title, caption, draw) => {
    const content = el("div", {});
    painters.push(() => content.replaceChildren(...draw(run)));
    return card(title, caption, content);
  };
  const stack = wide(
    chartCard(["Dispatch", "What the plant really gave. Charging and exports are below zero.", charts.stack]),
  );
  /** @param {[number, number]} span */
  const show = (span) => {
    zoom.set(span);
    stack.scrollIntoView();
  };
  const timeline = new Timeline(zoom);
  painters.push(() => timeline.show(run, clock));

  const worst = wide(
    tableCard(
      "The worst intervals",
      "Trouble, and then the largest errors for the room held. Choose a time to see it.",
      (it) => episodes(it, clock, show),
    ),
  );
  worst.id = "worst";
  const grid = el(
    "div",
    { class: "grid" },
    stack,
    ...CHARTS.map(chartCard),
    wide(card("Commitment", "When each unit ran.", timeline.element)),
    wide(
      tableCard(
        "Promised against observed risk",
        "The mean chance that each stage stated, and how often it happened. Errors come in runs, so a few days prove little.",
        promises,
      ),
    ),
    worst,
    wide(tableCard("Events", "", (it) => events(it, clock))),
    tableCard("Lines most at risk", "Counts are of intervals.", lines),
    tableCard("Solves", "", solves),
  );
  /** @type {[string, Run][]} */
  const options = runs.map((it) => [it.summary.policy, it]);
  const policies = choice("Policy", options, run, (chosen) => {
    run = chosen;
    paint();
  });
  const ways = charts.wayChoice((chosen) => {
    way = chosen;
    paint();
  });
  paint();
  const tools = el("div", { class: "tools" }, el("h2", {}, "The run"), runs.length > 1 && policies, ways, hint, whole);
  return el("section", {}, tools, grid);
}
