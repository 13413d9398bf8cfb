// The banners: the alarms, and every reason to trust the page less, in plain words.

import { counted, duration, stageName } from "./format.js";
import { dispatchOf, isBlind, isOverdue } from "./verdict.js";

const NAMED_SITES = 5;
const NAMED_SUSPECTS = 2;

/** The trouble that the standing plans show. Missing data has the headline. @param {Live} run @returns {[string, string][]} */
export function alarms(run) {
  const troubles = run.picture.alarms.filter(({ kind }) => kind !== "missing_data");
  return troubles.map(({ stage, text }) => [`Alarm from the ${stageName(stage).toLowerCase()} plan`, text]);
}

/** @param {State} state @returns {[string, string][]} Each alert's title and explanation. */
export function alerts({ is_standby, storage_fault, run }) {
  /** @type {[string, string][]} */
  const found = [];
  if (is_standby) found.push(["Standby", "This scheduler shows what the leader has stored, and publishes nothing."]);
  if (storage_fault) found.push(["Storage is failing", storage_fault]);
  if (!run) return found;

  const dispatch = dispatchOf(run);
  if (dispatch && run.now !== null && isOverdue(run)) {
    found.push(["The dispatch is overdue", `The last was made ${duration(run.now - dispatch.issued)} ago.`]);
  }
  const fault = run.picture.uncertainty?.fault;
  if (fault) found.push(["The uncertainty service cannot be read", `Actuals and calibration are missing: ${fault}`]);
  // The rest would only say again, less plainly, that there is no data.
  if (isBlind(run)) return found;
  const degraded = run.stages.filter((stage) => stage.degraded !== null);
  for (const [reason, stages] of Map.groupBy(degraded, (stage) => stage.degraded ?? "")) {
    found.push([`Degraded: ${stages.map(({ stage }) => stageName(stage).toLowerCase()).join(", ")}`, reason]);
  }
  const stale = dispatch?.stale_sites ?? [];
  if (stale.length) {
    const names = stale.slice(0, NAMED_SITES).join(", ") + (stale.length > NAMED_SITES ? " and more" : "");
    found.push(["Stale data", `Actuals are overdue at ${counted(stale.length, "site")}: ${names}.`]);
  }
  const suspect = run.picture.plant?.suspect ?? [];
  if (suspect.length) {
    const named = suspect.slice(0, NAMED_SUSPECTS).map(({ name, reason }) => `${name}: ${reason}.`);
    const others = suspect.length > named.length ? ` So is the data of ${suspect.length - named.length} more.` : "";
    found.push(["Suspect data is left out", named.join(" ") + others]);
  }
  if (run.stale_measurements) {
    found.push(["Stale measurements", "The plant has stopped reporting, so units are taken to follow their schedule."]);
  }
  return found;
}
