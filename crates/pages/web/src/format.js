// Figures and times as people read them.

export const ABSENT = "–";
/** @type {Record<string, string | undefined>} */
const STAGES = { dispatch: "Dispatch", intraday: "Intraday", day_ahead: "Day-ahead" };

/** @param {number} value @param {number} decimals */
export function number(value, decimals = 0) {
  const digits = { minimumFractionDigits: decimals, maximumFractionDigits: decimals };
  return value.toLocaleString("en-US", { ...digits, signDisplay: "negative" }).replace("-", "−");
}

/** A figure of any size, to five significant digits or to the unit. @param {number} value */
export function plain(value) {
  if (Math.abs(value) >= 1e4) return number(value);
  return value.toLocaleString("en-US", { maximumSignificantDigits: 5, signDisplay: "negative" }).replace("-", "−");
}

/** @param {number} value @param {string} unit */
function amount(value, unit) {
  const size = Math.abs(value);
  // A little is not none.
  const decimals = size >= 100 || size < 0.005 ? 0 : size < 0.1 ? 2 : 1;
  return `${number(value, decimals)}\u00a0${unit}`;
}

/** @param {number} value */
export const mw = (value) => amount(value, "MW");

/** @param {number} value */
export const mwh = (value) => amount(value, "MWh");

/** @param {number} value @param {number} decimals */
export function dollars(value, decimals = 0) {
  return number(value, decimals).replace(/^−?/, "$&$$");
}

/** @param {number} value */
export const signedDollars = (value) => (value >= 0.5 ? "+" : "") + dollars(value);

/** @param {number} share From 0 to 1. */
export function percent(share) {
  if (share === 0) return "0%";
  if (Math.abs(share) < 1e-4) return "<0.01%";
  return `${number(100 * share, Math.abs(share) < 0.01 ? 2 : 1)}%`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 90) return `${number(seconds, seconds < 10 && !Number.isInteger(seconds) ? 2 : 0)}\u00a0s`;
  const [size, unit] = seconds < 3600 ? [60, "min"] : seconds < 72 * 3600 ? [3600, "h"] : [86400, "days"];
  return `${plain(Math.round((10 * seconds) / size) / 10)}\u00a0${unit}`;
}

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string} stage */
export const stageName = (stage) => STAGES[stage] ?? stage;

/** Tells the time in one zone, whatever the browser's is. */
export class Clock {
  /** @param {string} zone An IANA name. If the browser lacks it, times are in UTC, and say so. */
  constructor(zone) {
    this.zone = zone;
    try {
      new Intl.DateTimeFormat("en-US", { timeZone: zone });
    } catch {
      this.zone = "UTC";
    }
    const date = /** @type {const} */ ({ year: "numeric", month: "short", day: "numeric" });
    const time = /** @type {const} */ ({ hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" });
    this.format = new Intl.DateTimeFormat("en-US", { timeZone: this.zone, timeZoneName: "short", ...date, ...time });
  }

  /** @param {number} time */
  parts(time) {
    const it = Object.fromEntries(this.format.formatToParts(1000 * time).map(({ type, value }) => [type, value]));
    const clock = `${it.hour}:${it.minute}${it.second === "00" ? "" : `:${it.second}`}`;
    return { day: `${it.day}\u00a0${it.month}`, year: it.year, clock, zone: it.timeZoneName };
  }

  /** Such as "14:05 PST". @param {number} time */
  time(time) {
    const { clock, zone } = this.parts(time);
    return `${clock}\u00a0${zone}`;
  }

  /** Such as "4 Mar 14:05 PST". @param {number} time */
  dayAndTime(time) {
    return `${this.parts(time).day} ${this.time(time)}`;
  }

  /** With its day, unless that is the day of `now`. @param {number} time @param {number | null} now */
  near(time, now) {
    return this.parts(time).day === this.parts(now ?? 0).day ? this.time(time) : this.dayAndTime(time);
  }

  /** Such as "4 Mar 2030 14:05 PST". @param {number} time */
  full(time) {
    const { day, year } = this.parts(time);
    return `${day} ${year} ${this.time(time)}`;
  }

  /** A mark on an axis whose label gives the zone. @param {number} time */
  tick(time) {
    const { day, clock } = this.parts(time);
    return clock === "00:00" ? day : clock;
  }
}
