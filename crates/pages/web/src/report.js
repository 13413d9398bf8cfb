// A report: lays out the page from the data that it holds.

import { blockCard } from "./document.js";
import { card, el, figure, list } from "./dom.js";
import { finding } from "./finding.js";
import { Clock, counted, duration } from "./format.js";
import { themeChoice } from "./plot.js";
import { record } from "./record.js";
import { detail } from "./run.js";

/** @param {string} title @param {string[]} facts */
function top(title, facts) {
  document.title = `${title} · Headroom`;
  const about = el("p", { class: "about" }, figure("title", title), ...facts.map((fact) => el("span", {}, fact)));
  return el("header", { class: "top" }, el("h1", {}, "Headroom"), about, themeChoice());
}

/** @param {Run[]} runs @param {Record<string, number>} gapClosed */
function replayPage(runs, gapClosed) {
  const [{ summary, step_s }] = runs;
  const clock = new Clock(summary.settings.zone);
  const span = [summary.start, summary.end].map((time) => clock.full(Date.parse(time) / 1000)).join(" to ");
  /** @param {string} title @param {"notes" | "defaults"} key */
  const remarks = (title, key) => {
    const items = [...new Set(runs.flatMap((run) => run.summary[key]))].map((text) => {
      const policies = runs.filter((run) => run.summary[key].includes(text)).map((run) => run.summary.policy);
      return policies.length < runs.length ? `Under ${policies.join(", ")}: ${text}` : text;
    });
    return items.length > 0 && card(title, "", list(items));
  };
  const inputs = { inputs: summary.inputs, policies: runs.map((run) => run.summary.policy), played: span };
  const settings = { ...summary.settings, policy: inputs.policies };
  return [
    top(summary.system, [span, `${counted(summary.intervals, "interval")} of ${duration(step_s)}`]),
    ...finding(runs, gapClosed, clock),
    detail(runs, clock),
    el(
      "div",
      { class: "grid" },
      remarks("Notes", "notes"),
      remarks("Defaults relied on", "defaults"),
      record(summary.command, summary.version, inputs, settings),
    ),
  ];
}

/** @param {Paper} paper @param {string[]} command @param {string} version */
function paperPage(paper, command, version) {
  return [
    top(paper.title, []),
    el("section", { class: "finding long" }, el("h2", {}, figure("finding", paper.finding))),
    el("div", { class: "grid" }, ...paper.blocks.map(blockCard), record(command, version, paper.record)),
  ];
}

/** @type {ReportData} */
const data = JSON.parse(document.getElementById("data")?.textContent ?? "");
const page =
  "runs" in data ? replayPage(data.runs, data.gap_closed) : paperPage(data.document, data.command, data.version);
document.body.replaceChildren(...page);
