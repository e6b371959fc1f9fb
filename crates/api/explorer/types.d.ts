// The parts of the API that the page reads. openapi.json is the whole.

/// <reference types="uplot" />

type OptionRequest = Record<string, any>;

interface Fault { pointer: string; detail: string }
interface Problem { status: number; detail: string; errors?: Fault[] }

interface Warning { code: string; detail: string }

/** A bound on a result's error, if there is one. */
type Bound = number | null | undefined;
type Bounds<Names extends string> = Partial<Record<Names, Bound>>;
type DeskGreek = "vega_per_point" | "rho_per_point" | "theta_per_day" | "gamma_per_percent";

interface ErrorEstimates extends Bounds<"price" | "delta" | "vanna" | "volga" | "charm" | "rate_vega" | "correlation_delta"
  | "critical_price" | "european_price" | "early_exercise_premium" | "probability" | "stochastic_rate_effect" | "volatility"> {
  desk?: Bounds<DeskGreek>;
  ex_dates?: Bounds<"critical_price" | "critical_price_cum_dividend" | "probability">[];
  boundary?: Bound[];
  next_ex_date?: Bounds<"hold_value">;
}

interface Answer {
  method: string;
  dividend_model: string;
  expiry_years: number;
  valuation_time?: string;
  warnings: Warning[];
  error_estimates?: ErrorEstimates | null;
}

interface Priced extends Answer { price: number; delta?: number }

interface Greeks extends Priced {
  gamma: number | null;
  rate_vega: number | null;
  correlation_delta: number | null;
  desk: Record<DeskGreek, number | null>;
  vanna?: number | null;
  volga?: number | null;
  charm?: number | null;
}

interface ExDate {
  time: number;
  critical_price: number | null;
  critical_price_cum_dividend: number | null;
  min_dividend: number | null;
  probability?: number | null;
}

/** The page copies `error` here from the answer's `error_estimates`. */
interface BoundaryPoint { time: number; lower: number | null; upper: number | null; error?: Bound }

interface CriticalPrice extends Answer {
  critical_price: number | null;
  critical_time: number | null;
  ex_dates: ExDate[];
  boundary: BoundaryPoint[];
}

interface EarlyExercise extends Priced {
  european_price: number;
  early_exercise_premium: number;
  intrinsic_value: number;
  exercise_now: boolean;
  today: { action: "exercise" | "hold"; action_by: string | null; gain: number; critical_price: number | null } | null;
  correlation_limit: number | null;
  stochastic_rate_effect: number | null;
  probability: number | null;
  ex_dates: ExDate[];
  next_ex_date: { time: number; decision: "exercise" | "hold"; exercise_value: number; hold_value: number } | null;
}

interface Answers {
  price: Priced;
  delta: Priced;
  greeks: Greeks;
  "critical-price": CriticalPrice;
  "early-exercise": EarlyExercise;
  "implied-volatility": Answer & { volatility: number };
}

/** A row of a batch's answer. */
type Row<T> = (T & { error?: undefined }) | { error: Problem };

/** All that the page knows of the option in the form. A method may not give the last three. */
interface Report {
  request: OptionRequest;
  /** Whether the form leaves the valuation time open, and whether its volatility follows a price. */
  isNow: boolean;
  isQuoted: boolean;
  priced: Priced;
  greeks?: Greeks;
  exercise?: EarlyExercise;
  critical?: CriticalPrice;
}

type Action = "hold" | "exercise" | "sell" | "expect_assignment";

interface ChainExpiry {
  expiry: string | number;
  expiry_years: number;
  forward: number;
  forward_error: number | null;
  borrow: number;
  atm_volatility: number;
  quotes: number;
  inside: number;
  exercise_calls_up_to: number | null;
}

interface ChainQuote extends Partial<Record<"bid" | "ask" | "bid_volatility" | "mid_volatility" | "ask_volatility"
  | "fit_volatility" | "fit_price" | "delta", number | null>> {
  id?: string;
  symbol?: string;
  type: "call" | "put";
  strike: number;
  expiry: string | number;
  status: string;
  action?: Action | null;
  action_by?: string | null;
  error?: Problem;
}

interface Chain {
  underlying?: string | null;
  market: OptionRequest;
  funding_spread: number;
  spot_offset?: number;
  expiries: ChainExpiry[];
  quotes: ChainQuote[];
  warnings: Warning[];
  columns?: Record<string, string>;
}

/** One of a list has its name, and one of a grid its moves. */
interface Scenario { name?: string; spot?: number; volatility?: number; days?: number; profit: number }

interface VegaBucket { up_to_days: number | null; vega_per_point: number }

type Measures = Partial<Record<"value" | "mark_value" | "delta" | "cash_delta" | DeskGreek, number | null>>;

interface Sums extends Measures {
  spot?: number | null;
  currency?: string;
  complete?: boolean;
  unmarked?: number;
  vega_by_expiry?: VegaBucket[];
  scenarios?: Scenario[];
  worst?: Scenario | null;
  var?: { level: number; loss: number; shortfall: number }[];
}

interface Position extends Measures, Partial<Record<"quantity" | "strike" | "volatility" | "price" | "action_gain" | "shares_delivered", number | null>> {
  id?: string;
  line?: number;
  symbol?: string;
  underlying?: string;
  currency?: string;
  type?: string;
  expiry?: string | number;
  volatility_source?: "position" | "surface" | "mark" | "underlying" | "no_time_value" | null;
  action?: Action;
  action_by?: string | null;
  next_ex_date?: { action_by: string | null; critical_price: number | null; probability: number };
  warnings?: Warning[];
  error?: Problem;
}

interface Portfolio {
  complete: boolean;
  valuation_time?: string | null;
  /** `null` if there are several currencies. */
  total: Sums | null;
  currencies?: Record<string, Sums>;
  underlyings: Record<string, Sums>;
  positions: Position[];
  ignored?: { sheet?: string; line: number; text: string; reason: string }[];
  warnings: Warning[];
  columns?: Record<string, string>;
}
