// Answers the first question: are we covered for the next hour, and if not, when and by how much?

import { duration, mw, percent, stageName } from "./format.js";

/** Less than this is a solver's rounding. */
const TOLERANCE_MW = 0.01;
const HOUR_S = 3600;

/**
 * @typedef {import("./format.js").Clock} Clock
 * @typedef {{level: "covered" | "at-risk" | "short" | "unknown", headline: string, detail: string}} Verdict
 * @typedef {{time: number, value: number, index: number}} Point
 */

/** @param {string} headline @param {string} detail @returns {Verdict} */
export const unknown = (headline, detail) => ({ level: "unknown", headline, detail });

/** @param {Live} run */
export const dispatchOf = (run) => run.stages.find(({ stage }) => stage === "dispatch");

/** @param {Live} run @param {string} kind */
const alarmOf = (run, kind) => run.picture.alarms.find((alarm) => alarm.kind === kind);

/** Whether the dispatch rests on no data at all, so that none of its figures is worth showing. @param {Live} run */
export function isBlind(run) {
  const missing = alarmOf(run, "missing_data");
  return missing !== undefined && (!missing.place || dispatchOf(run)?.stale_sites.length === run.sites);
}

export const HOW_TO_FEED = "Send forecasts and actuals with: headroom feed DATA";

/** Whether a whole dispatch has been missed. @param {Live} run */
export function isOverdue(run) {
  const dispatch = dispatchOf(run);
  if (!dispatch || run.now === null) return false;
  return run.now - dispatch.issued > 2 * run.step_s || run.now >= dispatch.end + run.step_s;
}

/** A column's values over the next hour. @param {Live} run @param {string} name @returns {Point[]} */
export function ahead({ picture: { frame }, now, step_s }, name) {
  const from = Math.min(now ?? 0, frame.time.at(-1) ?? 0);
  return frame.time.flatMap((time, index) => {
    const value = frame.columns[name]?.[index] ?? null;
    return value !== null && time + step_s > from && time < from + HOUR_S ? [{ time, value, index }] : [];
  });
}

/** The first of the highest points. @param {Point[]} points @param {number} sign −1 for the lowest. */
export function peak(points, sign = 1) {
  return points.toSorted((a, b) => sign * (b.value - a.value)).at(0);
}

/** @param {Live} run @param {Clock} clock @returns {Verdict} */
export function judge(run, clock) {
  const dispatch = dispatchOf(run);
  if (!dispatch || run.now === null) return unknown("Waiting for the first dispatch", "It appears here once solved.");
  if (isOverdue(run)) return unknown("Cover is not known", `The last dispatch is from ${clock.full(dispatch.issued)}.`);
  if (run.stalled_s !== null) {
    const detail = `Its clock has not moved for ${duration(run.stalled_s)}. It has ended, was stopped, or is in a long solve.`;
    return unknown("The replay stands still", detail);
  }
  const missing = alarmOf(run, "missing_data");
  if (missing && isBlind(run)) return unknown("Data is missing", `${missing.text} ${HOW_TO_FEED}`);

  /** @param {string} name @param {number} limit */
  const past = (name, limit) => {
    const points = ahead(run, name).filter(({ value }) => value > limit);
    const worst = peak(points);
    return worst && { ...worst, from: clock.time(points[0].time), at: clock.time(worst.time) };
  };
  const shed = past("unserved_mw", TOLERANCE_MW);
  if (shed) {
    const detail = `The schedule leaves load unserved, most of all at ${shed.at}.`;
    return { level: "short", headline: `Short from ${shed.from}, by up to ${mw(shed.value)}`, detail };
  }

  if (missing) return unknown("Data is missing", `${missing.text} ${HOW_TO_FEED}`);

  /** @type {[string, string][]} */
  const warnings = [];
  const later = alarmOf(run, "shortage");
  if (later) {
    const headline = `Short from ${clock.near(later.start, run.now)}, by up to ${mw(later.peak_mw)}`;
    warnings.push([headline, `The ${stageName(later.stage).toLowerCase()} plan leaves load unserved then.`]);
  }
  const risky = past("shortfall_chance_up", run.risk_limit);
  if (risky) {
    const size = mw((run.picture.frame.columns.expected_shortfall_up_mw?.[risky.index] ?? 0) / risky.value);
    const detail = `The chance of falling short reaches ${percent(risky.value)} at ${risky.at}, by about ${size} if so.`;
    const ofTrips = run.picture.frame.columns.trip_chance_up?.[risky.index];
    const split = ofTrips ? ` The loss of plant makes ${percent(ofTrips / risky.value)} of that chance.` : "";
    warnings.push([`At risk from ${risky.from}, by about ${size}`, detail + split]);
  }
  for (const [name, what] of [
    ["overload_mw", "Lines overloaded"],
    ["over_generation_mw", "Over-generation"],
    ["unmet_reserve_mw", "Reserve unmet"],
  ]) {
    const it = past(name, TOLERANCE_MW);
    if (it)
      warnings.push([`${what} from ${it.from}, by up to ${mw(it.value)}`, `${what}: ${mw(it.value)} at ${it.at}.`]);
  }
  if (warnings.length) {
    return { level: "at-risk", headline: warnings[0][0], detail: warnings.map(([, detail]) => detail).join(" ") };
  }

  if (!ahead(run, "shortfall_chance_up").length) {
    return unknown("Load is met, but the risk is not known", "The last dispatch was made with no uncertainty model.");
  }
  if (dispatch.revision < run.revision) {
    return unknown("Cover is not known yet", "Orders have changed since the last dispatch. The next one has them.");
  }
  const left = dispatch.end - run.now;
  const reachesAnHour = dispatch.end - dispatch.start >= HOUR_S && left >= HOUR_S - run.step_s;
  const headline = `Covered for the next ${reachesAnHour ? "hour" : duration(Math.max(0, left))}`;
  const until = clock.time(Math.min(dispatch.end, run.now + HOUR_S));
  const detail = `Until ${until} the chance of falling short stays within ${percent(run.risk_limit)}.`;
  const line = run.picture.lines.find(({ chance }) => (chance ?? 0) > run.risk_limit);
  const strain =
    line && ` Line ${line.name} has a ${percent(line.chance ?? 0)} chance of overload at ${clock.time(line.time)}.`;
  return { level: "covered", headline, detail: detail + (strain ?? "") };
}
