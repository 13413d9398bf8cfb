// The figures and tables of a backtest or a study.

import { bars, seriesColour } from "./bars.js";
import { card, list, table, wide } from "./dom.js";
import { plain } from "./format.js";
import { Plot } from "./plot.js";

/** A table with more columns than this takes the page's width. */
const NARROW_COLUMNS = 5;
/** A line through this many points, or fewer, shows each of them. */
const DOTTED_POINTS = 25;

/** Lays curves on one rising x, which repeats where a curve does. @param {Figure["curves"]} curves */
function align(curves) {
  /** @type {Map<number, Values[]>} */
  const rowsByX = new Map();
  curves.forEach(({ x, y }, c) => {
    x.forEach((at, i) => {
      if (at === null || typeof y[i] !== "number") return;
      const rows = rowsByX.get(at) ?? [];
      rowsByX.set(at, rows);
      const free = rows.find((row) => row[c] === null) ?? rows[rows.push(curves.map(() => null)) - 1];
      free[c] = y[i];
    });
  });
  const points = [...rowsByX].sort(([a], [b]) => a - b).flatMap(([x, rows]) => rows.map((row) => ({ x, row })));
  return { x: points.map(({ x }) => x), columns: curves.map((_, c) => points.map(({ row }) => row[c])) };
}

/** @param {Figure} figure */
function draw({ categories, curves, x_label, y_label }) {
  if (categories.length) {
    const series = curves.map(({ name, y }, i) => ({ label: name, colour: seriesColour(i), values: y }));
    return bars(x_label ? `${y_label}, by ${x_label.toLowerCase()}` : y_label, categories, series, plain);
  }
  const { x, columns } = align(curves);
  /** @type {import("./plot.js").Series[]} */
  const series = curves.map(({ name, mark, x }, i) => ({
    label: name,
    colour: seriesColour(i),
    mark: x.length === 1 ? "points" : mark === "line" ? "bold" : mark,
    values: columns[i],
    isDotted: mark === "line" && x.length <= DOTTED_POINTS,
  }));
  // The first curve is drawn last, so that it lies on top.
  series.reverse();
  const labels = { xLabel: x_label, yLabel: y_label, ifEmpty: "This figure has no points." };
  return new Plot().show({ x, series, format: plain, joinsGaps: true, ...labels }).element;
}

/** @param {Paper["blocks"][number]} block */
export function blockCard(block) {
  if (block.kind === "notes") return wide(card(block.title, "", list(block.items)));
  if (block.kind === "figure") return card(block.title, block.caption, draw(block));
  const { title, caption, columns, rows } = block;
  const wordColumns = [...columns.keys()].filter((i) => rows.some((row) => /^\p{L}/u.test(row[i] ?? "")));
  const shown = card(title, caption, table(columns, rows, [0, ...wordColumns]));
  return columns.length > NARROW_COLUMNS ? wide(shown) : shown;
}
