// Level bars, each with its figure beside it.

import { el, swatch } from "./dom.js";
import { ABSENT } from "./format.js";

/**
 * @param {string} axisLabel What the bars measure, with its unit.
 * @param {string[]} categories
 * @param {{label: string, colour: string, values: Values}[]} series
 * @param {(value: number) => string} format
 */
export function bars(axisLabel, categories, series, format) {
  const all = series.flatMap(({ values }) => values.map((value) => value ?? 0));
  const least = all.reduce((a, b) => Math.min(a, b), 0);
  const range = all.reduce((a, b) => Math.max(a, b), 0) - least || 1;
  /** @param {number} value */
  const share = (value) => `${(100 * value) / range}%`;
  const grid = el("div", { class: "bars" });
  categories.forEach((category, i) => {
    const group = el("div", { class: "group" });
    for (const { label, colour, values } of series) {
      const value = values[i] ?? null;
      const [bar, zero] = [swatch(colour, "bar"), el("i", { class: "zero" })];
      Object.assign(bar.style, { left: share(Math.min(0, value ?? 0) - least), width: share(Math.abs(value ?? 0)) });
      zero.style.left = share(-least);
      const text = el("span", { class: "figure" }, value === null ? ABSENT : format(value));
      group.append(text, el("div", { class: "track", title: label }, zero, bar));
    }
    grid.append(el("span", {}, category), group);
  });
  const named = series.filter(({ label }) => label);
  const legend = el("ul", { class: "legend" }, ...named.map((it) => el("li", {}, swatch(it.colour), it.label)));
  return el("div", {}, legend, grid, el("p", { class: "caption axis" }, axisLabel));
}

/** The colour of one of several series that have no meaning of their own. @param {number} index */
export const seriesColour = (index) => `series-${index % 8}`;
