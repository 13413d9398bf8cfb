// The data that the Rust side gives the pages. Times are Unix seconds.

type Values = (number | null)[];
type Way = "up" | "down";

/** The whole system's figures by interval. Columns are named as in `intervals.csv`; any may be absent. */
interface Frame {
  time: number[];
  columns: Record<string, Values | undefined>;
}

/** The dashboard's `state.json`. */
interface State {
  is_standby: boolean;
  storage_fault: string;
  run: Live | null;
}

interface Live {
  system: string;
  is_replay: boolean;
  /** For how long a replay has stood still, if its pace does not explain that. */
  stalled_s: number | null;
  sites: number;
  now: number | null;
  zone: string;
  /** The one in force, which the last dispatch may not have had. */
  policy: string;
  step_s: number;
  risk_limit: number;
  restrictions: number;
  /** The number of the operators' last order. */
  revision: number;
  measurement_age_s: number | null;
  stale_measurements: boolean;
  stages: Stage[];
  picture: {
    /** Past intervals have what happened, where that is known, and what was planned under `planned_`. */
    frame: Frame;
    /** The standing plans, joined. Its periods grow longer. */
    day: { frame: Frame; last_step_s: number };
    alarms: Alarm[];
    price: Price | null;
    has_line_limits: boolean;
    switches: { until: number | null; count: number; list: Switch[] };
    lines: { name: string; time: number; flow_mw: number; limit_mw: number; chance: number | null }[];
    plant: Plant | null;
    uncertainty: Uncertainty | null;
  };
}

interface Alarm {
  kind: string;
  stage: string;
  start: number;
  peak_mw: number;
  place: string;
  text: string;
}

/** The highest price of the binding period, in parts. */
interface Price {
  bus: string;
  price_per_mwh: number;
  energy_per_mwh: number;
  scarcity_per_mwh: number;
  congestion: { name: string; per_mwh: number }[];
  marginal: string[];
}

/** The plant as the newest dispatch has it. */
interface Plant {
  /** The newest first. */
  events: PlantEvent[];
  out_of_service: { name: string; cause: string; since: number; rating_mw: number | null }[];
  out_of_service_count: number;
  largest_loss: { name: string; loss_mw: number; cover_mw: number; survived: boolean } | null;
  /** Null if the dispatch states no risk. */
  counts_trips: boolean | null;
  suspect: { name: string; reason: string }[];
}

interface PlantEvent {
  time: number;
  kind: string;
  text: string;
}

/** A stage's newest schedule. */
interface Stage {
  stage: string;
  /** Null for a fallback. */
  policy: string | null;
  sequence: number;
  /** The number of the last order that it took into account. */
  revision: number;
  issued: number;
  start: number;
  end: number;
  solve_s: number | null;
  degraded: string | null;
  stale_sites: string[];
  notes: string[];
}

interface Switch {
  time: number;
  unit: string;
  starts: boolean;
  max_mw: number;
  stage: string;
  order_time: number | null;
  reason: string | null;
  cause: string;
}

/** Either `fault`, or the rest. */
interface Uncertainty {
  fault?: string;
  model_version?: number;
  data_age_s?: number | null;
  coverage?: { sum: string; lead_s: number; level: number; observed: number; outcomes: number }[];
}

/** What a `report.html` holds. */
type ReportData =
  { runs: Run[]; gap_closed: Record<string, number> } | { document: Paper; command: string[]; version: string };

interface Run {
  summary: Summary;
  step_s: number;
  /** The frame has one interval in this many. */
  stride: number;
  frame: Frame;
  cost_so_far: { time: number[]; cost: number[] };
  commitment: {
    units: { name: string; technology: string; spells: [number, number][] }[];
    never_on: number;
    left_out: number;
  };
  episodes: { troubles: number; list: Episode[] };
  events: { count: number; list: PlantEvent[] };
  lines: {
    name: string;
    watched: number;
    expected_overloads: number;
    overloads: number;
    overload_mwh: number;
    peak_overload_mw: number;
  }[];
}

interface Episode {
  start: number;
  end: number;
  /** Empty for a close call. */
  trouble: string;
  cost: number;
  peak_time: number;
  peak: Record<string, number | null | undefined>;
  line: string | null;
  degraded: string | null;
  /** The trips and failed starts that led up to it. */
  failures: PlantEvent[];
}

type Total =
  | "intervals"
  | "degraded_intervals"
  | "time_limited_intervals"
  | "violations"
  | "realised_cost"
  | "production_cost"
  | "reserve_payments"
  | "load_mwh"
  | "unserved_mwh"
  | "spilled_mwh"
  | "over_generation_mwh"
  | "overload_mwh"
  | "starts";

/** A run's `summary.json`. */
interface Summary extends Record<Total, number> {
  system: string;
  policy: string;
  start: string;
  end: string;
  costs: Record<string, number>;
  /** Absent from the runs of a release that did not count it. */
  reserve_shortfall_mwh?: number;
  risk: { stage: string; event: string; trials: number; promised: number | null; observed: number }[];
  stages: Record<string, { solves: number; total_s: number; longest_s: number; largest_gap: number }>;
  gaps: unknown[];
  notes: string[];
  defaults: string[];
  inputs: string[];
  command: string[];
  settings: { zone: string };
  version: string;
}

/** A backtest or a study. */
interface Paper {
  title: string;
  finding: string;
  blocks: (Figure | Tabulation | { kind: "notes"; title: string; items: string[] })[];
  record: unknown;
}

interface Figure {
  kind: "figure";
  title: string;
  caption: string;
  x_label: string;
  y_label: string;
  categories: string[];
  curves: { name: string; mark: "line" | "dashed" | "points"; x: Values; y: Values }[];
}

interface Tabulation {
  kind: "table";
  title: string;
  caption: string;
  columns: string[];
  rows: string[][];
}
