// Builds elements. A string always becomes a text node, so a name from a user's file is never markup.

/** @typedef {Node | string | null | undefined | false} Child */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} attributes
 * @param {Child[]} children
 */
export function el(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flatMap((child) => (child ? [child] : [])));
  return element;
}

/** Says why there is nothing to show. @param {string} text */
export function empty(text) {
  return el("p", { class: "empty" }, text);
}

/**
 * @param {string[]} heading
 * @param {Child[][]} rows
 * @param {number[]} wordColumns The columns that hold words. The rest hold figures, and are set to the right.
 */
export function table(heading, rows, wordColumns = [0]) {
  /** @param {"th" | "td"} tag @param {Child[]} cells */
  const row = (tag, cells) =>
    el("tr", {}, ...cells.map((cell, i) => el(tag, { class: wordColumns.includes(i) ? "words" : "figure" }, cell)));
  const body = el("tbody", {});
  for (const cells of rows) body.append(row("td", cells));
  return el("div", { class: "scroll" }, el("table", {}, el("thead", {}, row("th", heading)), body));
}

/** @param {string} title @param {string} caption @param {Child[]} content */
export function card(title, caption, ...content) {
  const heading = el("header", {}, el("h3", {}, title), caption && el("p", { class: "caption" }, caption));
  return el("section", { class: "card" }, heading, ...content);
}

/** Makes a card span its grid. @param {HTMLElement} element */
export function wide(element) {
  element.classList.add("wide");
  return element;
}

/** @param {string[]} items */
export function list(items) {
  return el("ul", {}, ...items.map((item) => el("li", {}, item)));
}

/** A figure that can be found by its key. @param {string} key @param {string} text */
export function figure(key, text) {
  return el("span", { "data-key": key }, text);
}

/** A name that gives way where its table lacks room. The pointer shows all of it. @param {string} key @param {string} text */
export function name(key, text) {
  return el("span", { "data-key": key, class: "name", title: text }, text);
}

/** @param {string} label @param {Child} value @param {string} note */
export function tile(label, value, note = "") {
  const parts = [el("dt", {}, label), el("dd", {}, value), note && el("dd", { class: "caption" }, note)];
  return el("div", { class: "tile" }, ...parts);
}

/** @param {string} text @param {() => void} act */
export function button(text, act) {
  const element = el("button", { type: "button" }, text);
  element.addEventListener("click", act);
  return element;
}

/**
 * Buttons of which one is pressed.
 * @template T
 * @param {string} label
 * @param {[string, T][]} options
 * @param {T} chosen
 * @param {(value: T) => void} choose
 */
export function choice(label, options, chosen, choose) {
  const group = el("div", { class: "choice", role: "group", "aria-label": label });
  for (const [text, value] of options) {
    const option = button(text, () => {
      for (const other of group.children) other.setAttribute("aria-pressed", String(other === option));
      choose(value);
    });
    option.setAttribute("aria-pressed", String(value === chosen));
    group.append(option);
  }
  return group;
}

/** The mark of a series in a legend. @param {string} colour The name of a colour in `style.css`. @param {string} mark */
export function swatch(colour, mark = "area") {
  const element = el("i", { class: `swatch ${mark}` });
  element.style.color = `var(--${colour})`;
  return element;
}
