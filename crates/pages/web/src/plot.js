// Draws series with uPlot, in the page's colours, with a legend, a read-out under the pointer, and shared zoom.

import { choice, el, empty, swatch } from "./dom.js";
import { plain } from "./format.js";

/**
 * @typedef {object} Series
 * @property {string} label
 * @property {string} colour The name of a colour in `style.css`.
 * @property {"line" | "bold" | "dashed" | "points" | "area" | "hatched" | "band"} mark
 * @property {Values} values
 * @property {Values} [low] A band's lower edge.
 * @property {Values} [told] What the read-out says, if not `values`.
 * @property {boolean} [isStepped] Each value holds until the next.
 * @property {boolean} [isOutlined] An area has an edge, so that a spike narrower than a pixel still shows.
 * @property {boolean} [isUrgent] The read-out gives it first.
 * @property {boolean} [isDotted] A line shows its points.
 *
 * @typedef {object} Chart
 * @property {number[]} x Rising.
 * @property {Series[]} series Drawn in this order.
 * @property {string} yLabel
 * @property {(value: number) => string} format
 * @property {string} ifEmpty
 * @property {import("./format.js").Clock} [clock] Makes x a time.
 * @property {string} [xLabel] Empty for none.
 * @property {number} [now]
 * @property {number} [leastTop] The y axis then takes in zero and this.
 * @property {number} [mostTop] The y axis then ends here at the latest.
 * @property {boolean} [joinsGaps]
 * @property {(options: uPlot.Options) => void} [amend]
 */

const THEME_KEY = "headroom.theme";

/** @type {Set<Plot>} */
const plots = new Set();
const darkness = matchMedia("(prefers-color-scheme: dark)");
darkness.addEventListener("change", redrawAll);

function redrawAll() {
  for (const plot of plots) plot.redraw();
}

/** The browser's storage, unless it refuses this page any. */
function storage() {
  try {
    return localStorage;
  } catch {
    return undefined;
  }
}

/** Lets the reader overrule the system's light or dark, and remembers it. `#dark` or `#light` overrules that. */
export function themeChoice() {
  /** @param {string | null | undefined} text */
  const named = (text) => ["light", "dark"].find((theme) => theme === text);
  const asked = named(location.hash.slice(1)) ?? named(storage()?.getItem(THEME_KEY));
  if (asked) document.documentElement.style.colorScheme = asked;
  /** @param {string} theme */
  const choose = (theme) => {
    document.documentElement.style.colorScheme = theme;
    storage()?.setItem(THEME_KEY, theme);
    if (named(location.hash.slice(1))) location.hash = theme;
    redrawAll();
  };
  /** @type {[string, string][]} */
  const themes = [
    ["Light", "light"],
    ["Dark", "dark"],
  ];
  return choice("Colours", themes, asked ?? (darkness.matches ? "dark" : "light"), choose);
}

/** A named colour, as a canvas needs it. @param {string} name */
export function resolve(name) {
  const probe = document.body.appendChild(swatch(name));
  const { color } = getComputedStyle(probe);
  probe.remove();
  return color;
}

/** The span of time that some plots show together. */
export class Zoom {
  /** @param {(span: [number, number] | null) => void} onChange */
  constructor(onChange) {
    /** @type {[number, number] | null} */
    this.span = null;
    this.onChange = onChange;
  }

  /** @param {[number, number] | null} span */
  set(span) {
    this.span = span;
    for (const plot of plots) if (plot.zoom === this) plot.redraw();
    this.onChange(span);
  }
}

/** A place on the page that shows one chart after another. */
export class Plot {
  /** @param {Zoom} [zoom] */
  constructor(zoom) {
    this.zoom = zoom;
    this.legend = el("ul", { class: "legend" });
    this.canvas = el("div", { class: "canvas" });
    this.element = el("div", { class: "plot" }, this.legend, this.canvas);
    /** @type {Chart | undefined} */
    this.chart = undefined;
    /** @type {uPlot | undefined} */
    this.drawn = undefined;
    this.size = "";
    new ResizeObserver(() => this.measure() !== this.size && this.redraw()).observe(this.canvas);
    plots.add(this);
  }

  measure() {
    return `${this.canvas.clientWidth} ${this.canvas.clientHeight}`;
  }

  /** @param {Chart} chart */
  show(chart) {
    const series = chart.series.filter(({ values }) => values.some((value) => value !== null));
    this.chart = { ...chart, series };
    const entries = series.filter(({ label }) => label).reverse();
    this.legend.replaceChildren(...entries.map((it) => el("li", {}, swatch(it.colour, it.mark), it.label)));
    this.redraw();
    return this;
  }

  redraw() {
    this.drawn?.destroy();
    this.drawn = undefined;
    this.size = this.measure();
    if (!this.chart || !this.canvas.clientWidth) return;
    if (!this.chart.series.length) return this.canvas.replaceChildren(empty(this.chart.ifEmpty));
    const chart = within(this.chart, this.zoom?.span);
    const readOut = el("div", { class: "read-out", hidden: "" });
    this.canvas.replaceChildren(readOut);
    const { data, series, bands } = layers(chart);
    /** @type {uPlot.Options} */
    const options = {
      width: this.canvas.clientWidth,
      height: this.canvas.clientHeight,
      series,
      bands,
      ...frameOf(chart, this.zoom?.span),
      legend: { show: false },
      cursor: {
        y: false,
        points: { show: false },
        drag: { x: Boolean(this.zoom), setScale: false },
        bind: { dblclick: () => () => (setTimeout(() => this.zoom?.set(null)), null) },
      },
      hooks: {
        setCursor: [(drawn) => tell(readOut, chart, drawn)],
        setSelect: [(drawn) => this.zoomTo(drawn)],
        draw: [(drawn) => markNow(drawn, chart.now)],
      },
    };
    chart.amend?.(options);
    this.drawn = new uPlot(options, data, this.canvas);
    this.drawn.root.setAttribute("role", "img");
    this.drawn.root.setAttribute("aria-label", `${chart.yLabel}: ${chart.series.map((it) => it.label).join(", ")}`);
  }

  /** @param {uPlot} drawn */
  zoomTo(drawn) {
    const { left, width } = drawn.select;
    const [from, to] = [drawn.posToVal(left, "x"), drawn.posToVal(left + width, "x")];
    if (width > 4 && to - from > 60) setTimeout(() => this.zoom?.set([from, to]));
  }
}

/** The part of a chart that a span shows, so that the y axis fits it. @param {Chart} chart @param {number[] | null} [span] */
function within(chart, span) {
  if (!span) return chart;
  const from = chart.x.findLastIndex((x, i) => i === 0 || x <= span[0]);
  const past = chart.x.findIndex((x) => x >= span[1]);
  /** @template T @param {T[]} values */
  const cut = (values) => values.slice(from, past < 0 ? undefined : past + 1);
  /** @param {Series} it */
  const part = (it) => ({ ...it, values: cut(it.values), low: it.low && cut(it.low), told: it.told && cut(it.told) });
  return { ...chart, x: cut(chart.x), series: chart.series.map(part) };
}

export function remPixels() {
  return parseFloat(getComputedStyle(document.documentElement).fontSize);
}

/** @param {Chart} chart */
function layers(chart) {
  const thickness = (remPixels() / 14) * (chart.x.length > 1500 ? 0.6 : 1);
  /** @type {{data: [number[], ...Values[]], series: uPlot.Series[], bands: uPlot.Band[]}} */
  const all = { data: [chart.x], series: [{}], bands: [] };
  for (const { mark, colour, values, low, isStepped, isDotted, isOutlined } of chart.series) {
    const ink = resolve(colour);
    const paths = mark === "points" ? () => null : isStepped ? uPlot.paths.stepped?.({ align: 1 }) : undefined;
    /** @type {uPlot.Series} */
    const series = { width: 0, stroke: ink, points: { show: false }, spanGaps: chart.joinsGaps };
    if (paths) series.paths = paths;
    if (mark === "area") series.fill = ink;
    else if (mark === "hatched") series.fill = hatching(ink);
    else if (mark === "points") series.points = { show: true, size: remPixels() / 2, fill: ink };
    else if (mark !== "band") series.width = (mark === "bold" ? 2 : 1.5) * thickness;
    if (isOutlined) series.width = 1;
    if (isDotted) series.points = { show: true, size: 5 * thickness, fill: ink };
    if (mark === "dashed") series.dash = [5, 4].map((length) => length * thickness * devicePixelRatio);
    all.data.push(values);
    all.series.push(series);
    if (low) {
      all.bands.push({ series: [all.data.length - 1, all.data.length], fill: ink });
      all.data.push(low);
      all.series.push({ ...series });
    }
  }
  return all;
}

/** Stripes, so that what matters most does not rest on hue. @param {string} ink */
function hatching(ink) {
  const side = Math.round((remPixels() / 2.5) * devicePixelRatio);
  const pen = el("canvas", { width: `${side}`, height: `${side}` }).getContext("2d");
  if (!pen) return ink;
  Object.assign(pen, { strokeStyle: ink, lineWidth: side / 2.5 });
  for (const shift of [-side, 0, side]) {
    pen.moveTo(shift - side, 2 * side);
    pen.lineTo(shift + 2 * side, -side);
  }
  pen.stroke();
  return pen.createPattern(pen.canvas, "repeat") ?? ink;
}

/** The scales and axes. @param {Chart} chart @param {number[] | null} [span] @returns {Partial<uPlot.Options>} */
function frameOf({ x, clock, xLabel, yLabel, leastTop, mostTop = Infinity }, span) {
  const rem = remPixels();
  const font = `${Math.round(0.85 * rem)}px ${getComputedStyle(document.body).fontFamily}`;
  const grid = { stroke: resolve("rule"), width: Math.max(1, rem / 16) };
  const axis = {
    stroke: resolve("faint"),
    font,
    labelFont: font,
    labelSize: 1.3 * rem,
    gap: 0.35 * rem,
    grid,
    ticks: { show: false },
  };
  const [first, last] = span ?? [x[0], x[x.length - 1]];
  const pad = clock ? 0 : 0.03 * (last - first) || 1;
  /** @type {uPlot.Range.Function} */
  const yRange = (_, least, most) => {
    const [low, high] =
      leastTop === undefined ? [least, most] : [Math.min(least, 0), Math.max(Math.min(most, mostTop), leastTop)];
    const room = 0.06 * (high - low) || 1;
    return [low === 0 ? 0 : low - room, high + room];
  };
  /** @param {string[] | null} labels */
  const widthOf = (labels) => rem * Math.max(3, 0.6 + 0.5 * Math.max(0, ...(labels ?? []).map((it) => it.length)));
  return {
    tzDate: (time) => uPlot.tzDate(new Date(1000 * time), clock?.zone ?? "UTC"),
    padding: [0.6 * rem, 1.4 * rem, 0, 0],
    scales: { x: { time: Boolean(clock), range: () => [first - pad, last + pad] }, y: { range: yRange } },
    axes: [
      {
        ...axis,
        label: (xLabel ?? (clock && `Time, ${clock.zone}`)) || undefined,
        size: 1.4 * rem,
        space: 4.5 * rem,
        values: (_, ticks) => ticks.map((tick) => (clock ? clock.tick(tick) : plain(tick))),
      },
      {
        ...axis,
        label: yLabel,
        size: (_, labels) => widthOf(labels),
        space: 1.6 * rem,
        values: (_, ticks) => ticks.map(plain),
      },
    ],
  };
}

/** @param {uPlot} drawn @param {number} [now] */
function markNow(drawn, now) {
  if (now === undefined) return;
  const { ctx, bbox } = drawn;
  const [x, rem] = [Math.round(drawn.valToPos(now, "x", true)), remPixels() * devicePixelRatio];
  if (x < bbox.left || x > bbox.left + bbox.width) return;
  ctx.save();
  Object.assign(ctx, { fillStyle: resolve("faint"), textAlign: "left", textBaseline: "top" });
  ctx.fillRect(x, 0, Math.ceil(rem / 16), bbox.top + bbox.height);
  ctx.fillText("now", x + 0.3 * rem, 0);
  ctx.restore();
}

/** Shows the values under the pointer. @param {HTMLElement} readOut @param {Chart} chart @param {uPlot} drawn */
function tell(readOut, { x, series, format, clock, xLabel }, drawn) {
  const { idx: nearest, left = -1 } = drawn.cursor;
  readOut.hidden = left < 0 || nearest === null || nearest === undefined;
  if (nearest === null || nearest === undefined) return;
  // A step stands to the right of its time.
  const isBefore = series.some((it) => it.isStepped) && drawn.posToVal(left, "x") < x[nearest];
  const i = isBefore ? Math.max(0, nearest - 1) : nearest;
  const ordered = series.toSorted((a, b) => Number(a.isUrgent ?? false) - Number(b.isUrgent ?? false));
  const rows = ordered.flatMap(({ label, colour, mark, values, low, told = values }) => {
    const [value, from] = [told[i], low?.[i] ?? null];
    if (value === null || !label) return [];
    const text = from === null ? format(value) : `${format(from)} to ${format(value)}`;
    return [el("div", {}, el("span", {}, swatch(colour, mark), label), el("b", {}, text))];
  });
  readOut.replaceChildren(el("b", {}, clock ? clock.full(x[i]) : `${xLabel}: ${plain(x[i])}`), ...rows.reverse());
  readOut.classList.toggle("left", left > drawn.over.clientWidth / 2);
  // A long read-out grows upward rather than off the screen.
  readOut.style.top = "0";
  const { top, bottom } = readOut.getBoundingClientRect();
  readOut.style.top = `${-Math.max(0, Math.min(top, bottom - innerHeight))}px`;
}
