// The parts of the API that the page reads. openapi.json is the whole.

/// <reference types="uplot" />

type OptionRequest = Record<string, any>;

interface Fault { code: string; pointer: string; detail: string }
interface Problem { code: string; detail: string; errors?: Fault[] }

interface Answer {
  method: string;
  dividend_model: string;
  expiry_years: number;
  warnings: { code: string; detail: string }[];
}

interface Priced extends Answer { price: number; delta?: number }

interface Greeks extends Priced {
  gamma: number | null;
  rate_vega: number | null;
  correlation_delta: number | null;
  desk: Record<"vega_per_point" | "rho_per_point" | "theta_per_day" | "gamma_per_percent", number | null>;
}

interface ExDate {
  time: number;
  critical_price: number | null;
  critical_price_cum_dividend: number | null;
  min_dividend: number | null;
  probability?: number | null;
}

interface BoundaryPoint { time: number; lower: number | null; upper: number | null }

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
  priced: Priced;
  greeks?: Greeks;
  exercise?: EarlyExercise;
  critical?: CriticalPrice;
}
