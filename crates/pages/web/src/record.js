// What it takes to repeat a run.

import { card, el, figure, table, wide } from "./dom.js";

/** A word as a POSIX shell would need it. @param {string} word */
function quoted(word) {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Nested values as rows of a dotted key and its text. @param {unknown} value @param {string} key @returns {string[][]} */
function flat(value, key = "") {
  if (value === null || value === undefined) return [[key, "none"]];
  if (typeof value !== "object") return [[key, String(value)]];
  if (Array.isArray(value) && value.every((item) => typeof item !== "object"))
    return [[key, value.join(", ") || "none"]];
  return Object.entries(value).flatMap(([name, inner]) => flat(inner, key ? `${key}.${name}` : name));
}

/** @param {string[]} command @param {string} version @param {unknown} inputs @param {unknown} [settings] */
export function record(command, version, inputs, settings) {
  const rows = (/** @type {unknown} */ values) => table(["Name", "Value"], flat(values), [0, 1]);
  return wide(
    card(
      "To repeat it",
      `Made by Headroom ${version}.`,
      el("pre", {}, figure("command", command.map(quoted).join(" "))),
      Boolean(inputs) && rows(inputs),
      Boolean(settings) && el("details", {}, el("summary", {}, "Every setting"), rows(settings)),
    ),
  );
}
