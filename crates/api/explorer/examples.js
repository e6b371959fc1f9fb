// Invented files, for a visitor who has none to hand.

import { answered, ask } from "./api.js";

const VALUATION = "2027-01-15T16:00:00-05:00";
const DIVIDENDS = "0.85@2027-01-19|0.85@2027-04-19|0.85@2027-07-19|0.85@2027-10-18";

/** Quotes on a tick of five cents around the service's own prices, with one left stale in each expiry. */
export async function exampleChain(/** @type {AbortSignal} */ signal) {
  const fields = { spot: "91.1", rate: "4%", valuation_time: VALUATION, dividends: DIVIDENDS };
  const expiries = { "2027-02-19": 0.1, "2027-03-19": 0.17, "2027-07-16": 0.5, "2028-01-21": 1 };
  const contracts = Object.entries(expiries).flatMap(([expiry, years]) => Array.from({ length: 19 }, (_, step) => 70 + 2.5 * step).flatMap((strike) => {
    const moneyness = Math.log(strike / 91.1) / years ** 0.25;
    const volatility = 0.22 + 0.02 * years - 0.14 * moneyness + 0.2 * moneyness ** 2;
    return ["call", "put"].map((type) => ({ type, strike, expiry, volatility }));
  }));
  const prices = await ask("price", { ...fields, borrow: 0.008 }, contracts, signal);
  const lines = contracts.map(({ type, strike, expiry }, index) => {
    const price = (answered(prices[index])?.price ?? 0) - (type === "put" && strike === 110 ? 3.5 : 0);
    const half = 0.02 + 0.01 * price;
    return `XYZ ${expiry} ${strike} ${type},${Math.max(0, Math.floor(20 * (price - half))) / 20},${Math.ceil(20 * (price + half)) / 20}\n`;
  });
  return { fields, file: new File(["symbol,bid,ask\n", ...lines], "example-chain.csv") };
}

/** Its XYZ is the chain's. */
export function exampleBook() {
  const positions = `symbol,quantity,price,volatility
XYZ,2000,91.10,
XYZ270219C00075000,10,16.10,30%
XYZ270219C00080000,-5,11.10,27%
XYZ270716C00090000,-15,6.40,
XYZ280121C00100000,-25,5.05,
XYZ270716P00085000,25,3.15,
ACME,-500,47.85,
ACME270319P00065000,-5,17.15,28%
ACME270416C00045000,-10,4.30,
ACME271217C00050000,30,5.60,
`;
  const fields = { rate: "4%", valuation_time: VALUATION, "underlyings.XYZ.dividends": DIVIDENDS, "underlyings.ACME.dividends": "0.60@2027-03-22" };
  return { fields, file: new File([positions], "example-book.csv") };
}
