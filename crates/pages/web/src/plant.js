// The plant on the dashboard: what has just happened, what is out, and whether the largest loss is covered.

import { el, figure } from "./dom.js";
import { mw, number } from "./format.js";

/** An event is announced for this long, and no more than this many at once. */
const NEWS_S = 3600;
const MOST_ANNOUNCED = 3;
const MOST_NAMED = 8;
const LEAST_SHED_MW = 0.05;

/** @typedef {import("./format.js").Clock} Clock */

/** @type {Record<string, string | undefined>} */
const KINDS = {
  trip: "Trip",
  failed_start: "Failed start",
  outage: "Outage",
  return_to_service: "Return to service",
  not_following: "Not following",
  load_shed: "Load shed",
  shortage_start: "Shortage",
  shortage_end: "Shortage over",
};

/** An event's kind in words. @param {string} kind */
export const eventName = (kind) => KINDS[kind] ?? kind;

/**
 * The banners for the last hour's events. A failure matters more than what follows from it.
 * @param {Live} run
 * @param {Clock} clock
 * @returns {[string, string][]}
 */
export function announcements({ picture: { plant, frame }, now }, clock) {
  const { unserved_mw = [], planned_unserved_mw = [] } = frame.columns;
  const shed = frame.time
    .map((time, i) => ({ time, size: typeof planned_unserved_mw[i] === "number" ? (unserved_mw[i] ?? 0) : 0 }))
    .filter(({ time, size }) => size >= LEAST_SHED_MW && (now ?? time) - time <= NEWS_S);
  const isFailure = (/** @type {PlantEvent} */ { kind }) => ["trip", "failed_start", "not_following"].includes(kind);
  // A dispatch tells of a shortage only once it plans one, which may be after load was really shed.
  const isTold = (/** @type {PlantEvent} */ { kind }) => kind !== "shortage_start" || !shed.length;
  const recent = (plant?.events ?? []).filter(({ time }) => (now ?? time) - time <= NEWS_S).filter(isTold);
  if (shed.length) {
    const text = `By the plant's measurements, up to ${mw(Math.max(...shed.map(({ size }) => size)))} went unserved.`;
    recent.unshift({ time: shed[0].time, kind: "load_shed", text });
  }
  const shown = recent.toSorted((a, b) => Number(isFailure(b)) - Number(isFailure(a))).slice(0, MOST_ANNOUNCED);
  return shown.map(({ time, kind, text }) => [
    `${eventName(kind)} at ${clock.time(time)}`,
    // The dispatch's own words give the most that it planned to shed, which the measurements overrule.
    kind === "shortage_end" && shed.length ? "The dispatch planned to serve all load again." : text,
  ]);
}

/**
 * A sentence each on the largest loss, on whether trips count, and on what is out.
 * @param {Live} run
 * @param {Clock} clock
 */
export function standing({ picture: { plant }, now }, clock) {
  if (!plant) return [];
  const { largest_loss: loss, counts_trips, out_of_service: out, out_of_service_count: count } = plant;
  const named = out.slice(0, MOST_NAMED).map(({ name, cause, since, rating_mw }) => {
    const when = clock.near(since, now);
    return `${name} (${rating_mw === null ? "" : `${mw(rating_mw)}, `}${eventName(cause).toLowerCase()} at ${when})`;
  });
  const others = count > named.length ? ` and ${number(count - named.length)} more` : "";
  const outcome = loss && (loss.survived ? "is covered" : `would shed ${mw(loss.loss_mw - loss.cover_mw)}`);
  const sentences = [
    loss &&
      el(
        "span",
        { class: loss.survived ? "" : "alarm" },
        figure("largest_loss", `The loss of ${loss.name}, at ${mw(loss.loss_mw)}, ${outcome}.`),
      ),
    counts_trips === false && figure("counts_trips", "Trips are not counted in the chance of falling short."),
    count > 0 && figure("out_of_service", `Out of service: ${named.join(", ")}${others}.`),
  ];
  return sentences.flatMap((sentence) => (sentence ? [sentence, " "] : []));
}
