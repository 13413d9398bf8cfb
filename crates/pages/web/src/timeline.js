// The commitment timeline: a row for each unit, with a bar for each spell of running.

import { TECHNOLOGIES } from "./charts.js";
import { el, empty, swatch } from "./dom.js";
import { counted } from "./format.js";
import { Plot, remPixels, resolve } from "./plot.js";

const ROW_REM = 1.15;
const AXIS_REM = 2.7;

/** @param {string} technology */
const styleOf = (technology) => TECHNOLOGIES[technology] ?? TECHNOLOGIES.Other;

export class Timeline {
  /** @param {import("./plot.js").Zoom} zoom */
  constructor(zoom) {
    this.plot = new Plot(zoom);
    this.element = el("div", {});
  }

  /** @param {Run} run @param {import("./format.js").Clock} clock */
  show({ commitment, summary, step_s }, clock) {
    const order = Object.keys(TECHNOLOGIES);
    const units = commitment.units.toSorted(
      (a, b) =>
        order.indexOf(b.technology) - order.indexOf(a.technology) ||
        a.name.localeCompare(b.name, "en", { numeric: true }),
    );
    if (!units.length) return this.element.replaceChildren(empty("No unit ran."));
    const start = Date.parse(summary.start) / 1000;

    /** @param {uPlot} drawn */
    const paint = (drawn) => {
      const { ctx, bbox } = drawn;
      const height = bbox.height / units.length;
      const place = (/** @type {number} */ t) =>
        Math.min(Math.max(drawn.valToPos(start + t * step_s, "x", true), bbox.left), bbox.left + bbox.width);
      ctx.save();
      units.forEach(({ technology, spells }, row) => {
        ctx.fillStyle = resolve(styleOf(technology)[1]);
        for (const [left, right] of spells.map((spell) => spell.map(place))) {
          if (right > left)
            ctx.fillRect(left, bbox.top + (row + 0.15) * height, Math.max(1, right - left), 0.7 * height);
        }
      });
      ctx.restore();
    };
    /** @param {uPlot.Options} options */
    const amend = (options) => {
      options.padding = [0, 1.4 * remPixels(), 0, 1.4 * remPixels()];
      options.axes = [options.axes?.[0] ?? {}, { show: false }];
      options.hooks = { setSelect: options.hooks?.setSelect, draw: [paint] };
    };

    const names = units.map(({ name, spells }) => {
      return el("li", { "data-key": "unit", title: `${name}: ${counted(spells.length, "spell")}` }, name);
    });
    const styles = new Set(units.map(({ technology }) => styleOf(technology)));
    const rest = [
      commitment.left_out > 0 && `${counted(commitment.left_out, "more unit")} ran, with no more starts and stops.`,
      commitment.never_on > 0 && `${counted(commitment.never_on, "unit")} never ran.`,
    ];
    this.plot.canvas.style.height = `${ROW_REM * units.length + AXIS_REM}rem`;
    this.element.replaceChildren(
      el("ul", { class: "legend" }, ...[...styles].map(([label, colour]) => el("li", {}, swatch(colour), label))),
      el("div", { class: "timeline" }, el("ol", {}, ...names), this.plot.canvas),
      el("p", { class: "caption" }, rest.filter(Boolean).join(" ")),
    );
    this.plot.show({
      x: [start, start + summary.intervals * step_s],
      series: [{ label: "When each unit ran", colour: "ink", mark: "band", values: [0, 0] }],
      yLabel: "Commitment",
      format: String,
      ifEmpty: "",
      clock,
      amend,
    });
  }
}
