// The service's messages in the page's terms. They are written for a program's author, who has a query and fields' names.

/** @type {Record<string, string>} */
const LABELS = {
  valuation_time: "valuation time", time_zone: "time zone", day_count: "day count", dividend_model: "dividend model",
  drop_ratio: "drop ratio", ex_date: "ex-date", first_ex_date: "first ex-date", mean_reversion: "mean reversion",
  rate_model: "rate model", korn_rogers: "stochastic dividends", settles_at: "settlement", ignored: "the lines left out",
};

/** @param {string} name A field's, or the path to one: `dividends/0/amount`. */
export const label = (name) => name.split(/[./[\]]+/).filter((part) => /\D/.test(part)).map((part) => LABELS[part] ?? part).join(" ");

const column = (/** @type {string} */ encoded) => `“${new URLSearchParams(`name=${encoded}`).get("name")}”`;

/** @type {[RegExp, (...parts: string[]) => string][]} In this order. */
const REWORDINGS = [
  [/ With curl,.*| There is more in `errors`.*|, and in a query \+.*/g, () => ""],
  [/\bThe body\b/g, () => "The file"],
  [/send it to \/(chain|portfolio)/g, (route) => `drop it on “A ${route === "chain" ? "chain" : "book"}”`],
  [/add \S+=VALUE or columns\.\S+ to the query/gi, () => "type it in, or choose its column"],
  [/add columns\.(\S+)=NAME to the query/gi, (field) => `choose the column of the ${label(field)}`],
  [/add columns\.(\S+)=(\S+) to the query/gi, (field, name) => `choose ${label(field)} over the column ${column(name)}`],
  [/, as columns\.(\S+)=\S+ would say/g, (field) => `: if so, choose ${label(field)} over that column`],
  [/add keep=(\S+) to the query/gi, (name) => `choose “not read” over the column ${column(name)}`],
  [/(?:with|in) (?:columns\.\S+|keep)=NAME/g, () => "under “Columns”"],
  [/add valuation_time to the query/gi, () => "give the valuation time"],
  [/ as valuation_time\b/g, () => " as the valuation time"],
  [/\b(percent|fraction)=([^\s,]*[^\s,.])/g, (setting, name) => `${setting}=${column(name).slice(1, -1)}`],
  [/\b(to|in) the query\b/g, (word) => `${word} “Other settings”`],
  [/\bthe query's\b/g, () => "the setting"],
  [/\b[Ss]end\b/g, () => "give"],
  [/`([^`]*)`|(?<=^|\s)\/([a-z][\w/]*)(?= is )/g, (name, pointer) => (/^[a-z][\w./[\]]*$/.test(name ?? pointer) ? label(name ?? pointer) : `“${name}”`)],
  [/(?<=^|[.?] )(?<!e\.g\. )([a-z])(?=[a-z-]*[ ,])/g, (letter) => letter.toUpperCase()],
];

/** @param {string} message */
export const plain = (message) => REWORDINGS.reduce((text, [pattern, words]) => text.replace(pattern, (_, ...parts) => words(...parts)), message);
