// Each preset is a form state, written as in the page's URL. The first is the one the page opens on.

const ESCROWED = "&dividend_model=escrowed&calendar=us";
const SPOT = "&dividend_model=spot&calendar=us";

export const PRESETS = [
  {
    name: "Whaley (1981): one dividend",
    state: "type=call&spot=100&strike=100&expiry=2&volatility=20%25&rate=4%25&dividends=5@1" + ESCROWED,
  },
  {
    name: "Textbook: a late dividend",
    state: "type=call&spot=100&strike=100&expiry=1&volatility=20%25&rate=4%25&dividends=2@0.75" + ESCROWED,
  },
  {
    name: "Kruse–Müller: random dividends",
    state: "type=call&spot=100&strike=90&expiry=1&volatility=20%25&rate=5%25&dividends=2@0.2"
      + "&korn_rogers.first_ex_date=0.45&korn_rogers.interval=0.25&korn_rogers.growth=-3%25" + ESCROWED,
  },
  {
    name: "Liu–Liu: correlated rates",
    state: "type=call&spot=30&strike=25&expiry=0.5&volatility=50%25&rate=15%25&dividends=1.5@0.25"
      + "&rate_model.name=liu_liu&rate_model.volatility=0.01&rate_model.correlation=-0.4" + ESCROWED,
  },
  {
    name: "Menkveld–Vorst: Hull–White put",
    state: "type=put&spot=100&strike=100&expiry=1&volatility=20%25&rate=8%25"
      + "&rate_model.name=hull_white&rate_model.volatility=0.0595&rate_model.correlation=-0.3&rate_model.mean_reversion=0.1" + ESCROWED,
  },
  {
    name: "Put with quarterly dividends",
    state: "type=put&spot=100&strike=100&expiry=1&volatility=25%25&rate=5%25"
      + "&dividends=0.5@0.125|0.5@0.375|0.5@0.625|0.5@0.875" + SPOT,
  },
  {
    name: "Put over earnings, on curves",
    state: "type=put&spot=100&strike=100&expiry=1&volatility=24%25@0.25|27%25@1&rate=4%25@0.5|4.5%25@1"
      + "&events=6%25@0.1|6%25@0.6&dividends=0.5@0.3|0.5@0.8" + SPOT,
  },
];

export const BLANK = "type=call" + SPOT;
