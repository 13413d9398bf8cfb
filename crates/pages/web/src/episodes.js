// A run's worst intervals, each with its cause in words.

import { button, el, empty, table } from "./dom.js";
import { ABSENT, counted, dollars, duration, mw, percent } from "./format.js";

/** @type {Record<string, [string, string] | undefined>} Each trouble's name, and the column that gives its size. */
const TROUBLES = {
  "capacity shortage": ["Load shed", "unserved_mw"],
  "ramp shortage": ["Load shed", "unserved_mw"],
  "over-generation": ["Over-generation", "over_generation_mw"],
  overload: ["Overload", "overload_mw"],
};

/** @param {Episode} episode @param {import("./format.js").Clock} clock */
function cause({ trouble, peak, line, degraded, failures }, clock) {
  const at = (/** @type {string} */ name) => peak[name] ?? 0;
  const [error, wind] = [
    at("net_load_mw") - at("expected_net_load_mw"),
    at("wind_available_mw") - at("expected_wind_mw"),
  ];
  const side = (/** @type {number} */ value) => `${mw(Math.abs(value))} ${value < 0 ? "under" : "over"}`;
  const [room, chance] = [peak.available_up_mw ?? null, peak.shortfall_chance_up ?? null];
  const isShortOfRoom = trouble === "" || trouble.endsWith("shortage");
  return [
    ...failures.map(({ time, text }) => `At ${clock.time(time)}, ${text}`),
    trouble === "capacity shortage" && "Running units were at their maximum.",
    trouble === "ramp shortage" && "Running units had capacity, but could not rise in time.",
    trouble === "over-generation" && "Running units could not fall far enough.",
    line !== null && `${line} passed its limit.`,
    `${failures.length ? "Besides that, net" : "Net"} load came in ${side(error)} the plan${Math.abs(wind) >= 0.05 ? `, with wind ${side(wind)}` : ""}.`,
    isShortOfRoom &&
      room !== null &&
      chance !== null &&
      (room < 0
        ? `The dispatch had already planned to shed ${mw(-room)}.`
        : `The dispatch had ${mw(room)} within reach, and put the chance of falling short at ${percent(chance)}.`),
    degraded !== null && `It was degraded: ${degraded}`,
  ]
    .filter(Boolean)
    .join(" ");
}

/**
 * @param {Run} run
 * @param {import("./format.js").Clock} clock
 * @param {(span: [number, number]) => void} show Zooms the charts.
 */
export function episodes({ episodes: { list, troubles }, step_s, stride }, clock, show) {
  if (!list.length) return [empty("No load was shed, no line was overloaded, and net load never rose past the plan.")];
  const around = 12 * step_s * stride;
  const rows = list.map((episode) => {
    const { start, end, trouble, cost, peak } = episode;
    const [name, size] = TROUBLES[trouble] ?? [trouble || "No trouble", ""];
    return [
      button(clock.dayAndTime(start), () => show([start - around, end + around])),
      el("span", { class: trouble ? "alarm" : "" }, name),
      duration(end - start),
      size ? mw(peak[size] ?? 0) : ABSENT,
      trouble ? dollars(cost) : ABSENT,
      cause(episode, clock),
    ];
  });
  const listed = list.filter(({ trouble }) => trouble).length;
  const note = troubles > listed ? `These are the costliest of ${counted(troubles, "spell")} of trouble.` : "";
  return [
    table(["From", "What", "For", "Peak", "Cost", "Cause, at the peak"], rows, [0, 1, 5]),
    el("p", { class: "caption" }, troubles ? note : "No load was shed, and no line was overloaded."),
  ];
}
