// The live dashboard: lays out the page, and keeps it up with the scheduler.

import { alarms, alerts } from "./alerts.js";
import * as charts from "./charts.js";
import { card, el, figure } from "./dom.js";
import { Clock, duration } from "./format.js";
import * as panels from "./panels.js";
import { announcements, standing } from "./plant.js";
import { Plot, themeChoice } from "./plot.js";
import { HOW_TO_FEED, dispatchOf, isBlind, judge, unknown } from "./verdict.js";

const POLL_MS = 1000;
/** Longer than the scheduler waits for the services, so that it can say which is silent. */
const PATIENCE_MS = 10_000;

/** @type {State | null} */
let state = null;
/** When the state was last read, in milliseconds. */
let heard = 0;
/** @type {Way} */
let way = "up";
/** @type {((run: Live, clock: Clock) => void)[]} */
const painters = [];

/**
 * Replaces an element's content only if it differs, which keeps the reader's selection and place.
 * @param {HTMLElement} element
 * @param {(Node | string)[]} children
 */
function fill(element, children) {
  const next = element.cloneNode();
  for (const child of children) next.appendChild(typeof child === "string" ? new Text(child) : child);
  if (next.isEqualNode(element)) return;
  const scrolled = element.querySelector(".scroll")?.scrollTop ?? 0;
  element.replaceChildren(...next.childNodes);
  element.querySelector(".scroll")?.scrollTo(0, scrolled);
}

/** @param {string} title @param {(view: charts.View) => charts.Chart} draw @param {"hour" | "day"} reach */
function chartCard(title, draw, reach = "hour") {
  const plot = new Plot();
  let shown = "";
  painters.push(({ picture: { frame, day }, step_s, now, risk_limit }, clock) => {
    // The mark of the present moves in steps, so that a chart under the pointer is not redrawn every second.
    const mark = now === null ? undefined : now - (now % Math.ceil(step_s / 10));
    const view =
      reach === "day"
        ? { frame: day.frame, stepSeconds: day.last_step_s, clock, way }
        : { frame, stepSeconds: step_s, clock, way, now: mark, riskLimit: risk_limit };
    const key = JSON.stringify(view);
    // The top line gives the zone, and the charts need the height.
    if (key !== shown) plot.show({ ...draw(view), xLabel: "" });
    shown = key;
  });
  return card(title, "", plot.element);
}

/** @param {string} title @param {(run: Live, clock: Clock) => Node[]} draw */
function tableCard(title, draw) {
  const content = el("div", { class: "content" });
  painters.push((run, clock) => fill(content, draw(run, clock)));
  return card(title, "", content);
}

const about = el("p", { class: "about" });
const banners = el("div", { class: "banners", role: "alert" });
const verdict = el("div", { class: "verdict", role: "status" });
const plant = el("p", { class: "plant" });
const tiles = el("dl", { class: "tiles" });
/** @param {HTMLElement} element */
const double = (element) => (element.classList.add("double"), element);
const [prices, priceSplit] = [chartCard("Prices", charts.prices), el("p", { class: "caption split" })];
prices.append(priceSplit);
painters.push((run) => fill(priceSplit, panels.price(run)));
const grid = el(
  "main",
  { class: "grid" },
  double(chartCard("Dispatch: what happened, and the hour ahead", charts.stack)),
  double(chartCard("The coming day, by the standing plans", charts.stack, "day")),
  chartCard("Net load", charts.netLoadFan),
  chartCard("Chance that room runs out", charts.chance),
  double(tableCard("Coming starts and stops", panels.switches)),
  chartCard("Reserve, against the error", charts.reserve),
  double(prices),
  tableCard("Lines most at risk", panels.lines),
  chartCard("Wind", charts.windFan),
  chartCard("Ramp, against the unforeseen change", charts.ramp),
  tableCard("Calibration: outcomes outside the fans", panels.calibration),
  tableCard("Data and solves", panels.health),
);

/** The policy of the figures that are shown, and the one in force if that is another. @param {Live} run */
function policy(run) {
  const dispatch = dispatchOf(run);
  if (!dispatch || dispatch.policy === run.policy || isBlind(run)) return `${run.policy} policy`;
  const shown = dispatch.policy === null ? "fallback" : `${dispatch.policy} policy`;
  return dispatch.revision < run.revision
    ? `${shown}, ${run.policy} from the next dispatch`
    : `${shown} in place of ${run.policy}`;
}

/** @param {import("./verdict.js").Verdict} it @param {[string, string][]} reasons */
function announce({ level, headline, detail }, reasons) {
  verdict.dataset.level = level;
  fill(verdict, [el("h2", {}, figure("verdict", headline)), el("p", {}, detail)]);
  const banner = (/** @type {string[]} */ [title, text]) => el("p", {}, el("b", {}, `${title}.`), " ", text);
  fill(banners, reasons.map(banner));
  document.title = `${headline} · Headroom`;
}

function paint() {
  if (!state) return;
  const { run } = state;
  grid.hidden = tiles.hidden = plant.hidden = !run || isBlind(run);
  document.body.classList.toggle("stalled", typeof run?.stalled_s === "number");
  if (!run) {
    fill(about, []);
    const detail = `Load one with: headroom set system FILE. It needs data too. ${HOW_TO_FEED}`;
    return announce(unknown("Waiting for a system", detail), alerts(state));
  }
  const clock = new Clock(run.zone);
  const time = run.now === null ? [] : [el("b", {}, figure("now", clock.full(run.now)))];
  const mode = el("span", { class: "badge" }, run.is_replay ? "Replay" : "Live");
  fill(about, [figure("system", run.system), figure("policy", policy(run)), mode, ...time]);
  announce(judge(run, clock), [...alarms(run), ...(isBlind(run) ? [] : announcements(run, clock)), ...alerts(state)]);
  fill(plant, standing(run, clock));
  fill(tiles, panels.tiles(run, clock));
  for (const painter of painters) painter(run, clock);
}

/** An old picture must never pass for the present one. @param {string} cause */
function showLost(cause) {
  const age = heard ? ` What is shown is ${duration(Math.round((Date.now() - heard) / 1000))} old.` : "";
  const ended = state?.run?.is_replay ? " The replay may have ended." : "";
  document.body.classList.add("lost");
  announce(unknown("Cover is not known", "Trying again every second."), [["Disconnected", `${cause}${age}${ended}`]]);
}

/** @returns {Promise<State>} */
async function read() {
  // A page opened with a password in its address may not fetch one relative to it.
  const address = new URL("state.json", location.origin + location.pathname);
  const response = await fetch(address, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => {
    throw new Error("The scheduler does not answer.");
  });
  if (!response.ok) throw new Error(`The scheduler says: ${(await response.text()).trim().replace(/\.$/, "")}.`);
  return response.json();
}

async function follow() {
  try {
    state = await read();
    heard = Date.now();
    document.body.classList.remove("lost");
    paint();
  } catch (error) {
    showLost(error instanceof Error ? error.message : String(error));
  }
  setTimeout(follow, POLL_MS);
}

const ways = charts.wayChoice((chosen) => {
  way = chosen;
  if (!document.body.classList.contains("lost")) paint();
});
grid.hidden = tiles.hidden = true;
document.body.replaceChildren(
  el("header", { class: "top" }, el("h1", {}, "Headroom"), about, ways, themeChoice()),
  banners,
  el("section", { class: "glance" }, verdict, tiles),
  plant,
  grid,
);
announce(unknown("Connecting", "Asking the scheduler for its newest schedules."), []);
await follow();
