// The parts of the page that only read or write text.

import assert from "node:assert/strict";
import { test } from "node:test";

import { CsvReader } from "../../crates/api/explorer/csv.js";
import { fixed } from "../../crates/api/explorer/format.js";
import { items, number } from "../../crates/api/explorer/typed.js";
import { plain } from "../../crates/api/explorer/wording.js";

test("no digit is shown that the error leaves in doubt", () => {
  const cases = [[6.404112, 4e-5, "6.4041"], [6.404112, 6e-5, "6.404"], [0.000123456, 1e-9, "0.000123"], [-0.000123, 4e-3, "0.00"],
    [1.23456e-9, 4e-11, "1.2e-9"], [1.23456e-19, 1e-12, "0.0000"], [1234.5, 2.2, "1235 ± 3"], [-0.5, undefined, "−0.5000"]];
  assert.deepEqual(cases.map(([value, error]) => fixed(value, 4, error)), cases.map(([, , wanted]) => wanted));
});

test("the CSV reader gives the same records wherever the answer is cut", () => {
  const answer = 'id;warnings;error\n"a;""b""\nc";;\nd;"";e\n';
  for (let cut = 0; cut <= answer.length; cut++) {
    const reader = new CsvReader();
    reader.push(answer.slice(0, cut));
    reader.push(answer.slice(cut));
    assert.deepEqual(reader.records, [["id", "warnings", "error"], ['a;"b"\nc', "", ""], ["d", "", "e"]], `cut at ${cut}`);
  }
});

test("a typed number loses its currency and its thousands, and one that can be read two ways is left to be refused", () => {
  const cases = { "$0.90": "0.90", "0,9": "0.9", "0,125": "0.125", "4,5 %": "4.5%", "$1,250.50": "1250.50", "1.250,5 €": "1250.5", "−0,3": "-0.3",
    "1,250,000": "1250000", "1.250": "1.250", "1,250": "1,250", "1,2,3": "1,2,3", "16.07.2027": "16.07.2027", "1e-3": "1e-3" };
  assert.deepEqual(Object.keys(cases).map(number), Object.values(cases));
});

test("a list is parted at its items, though a date has spaces and commas", () => {
  assert.deepEqual(items("$0.90 @ Jan 19, 2027, 0,9@2027-04-19 09:30 ET|1%@2;3@4"), [["$0.90", "Jan 19, 2027"], ["0,9", "2027-04-19 09:30 ET"], ["1%", "2"], ["3", "4"]]);
});

test("the service's messages are put in the page's terms", () => {
  const cases = {
    "`valuation_time` is missing. Add valuation_time to the query: the time, or `now`.": "Valuation time is missing. Give the valuation time: the time, or now.",
    "The body is one line, and not a CSV header. With curl, send a file by --data-binary.": "The file is one line, and not a CSV header.",
    "To pass it through unread, add keep=Rate+%28bps%29 to the query.": "To pass it through unread, choose “not read” over the column “Rate (bps)”.",
    "Add percent=Mid+IV to the query if they are.": "Add percent=Mid IV to “Other settings” if they are.",
    "It has quotes: send it to /chain.": "It has quotes: drop it on “A chain”.",
    "`roll_geske_whaley` takes one dividend.": "roll_geske_whaley takes one dividend.",
  };
  assert.deepEqual(Object.keys(cases).map(plain), Object.values(cases));
});
