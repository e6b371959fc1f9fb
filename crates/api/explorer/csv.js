// Reads the service's CSV answer as it arrives.

export class CsvReader {
  /** @type {string[][]} The header, then the rows. */
  records = [];
  #pending = "";
  /** @type {RegExp | undefined} Matches one cell and the mark that ends it. */
  #cell;

  /** @param {string} text The next piece, which may end anywhere. */
  push(text) {
    this.#pending += text;
    // The header ends with the columns `warnings` and `error`, and the separator stands between them.
    const separator = this.#cell ? "" : this.#pending.match(/warnings([^\w\n])(?:result_)*error\n/)?.[1];
    if (separator) this.#cell = new RegExp(`(?:"([^"]*(?:""[^"]*)*)"|([^"\\n${separator}]*))([\\n${separator}])`, "y");
    if (!this.#cell) return;
    let [used, record] = [0, /** @type {string[]} */ ([])];
    this.#cell.lastIndex = 0;
    for (let match; (match = this.#cell.exec(this.#pending));) {
      record.push(match[2] ?? match[1].replaceAll('""', '"'));
      if (match[3] === "\n") {
        this.records.push(record);
        [used, record] = [this.#cell.lastIndex, []];
      }
    }
    this.#pending = this.#pending.slice(used);
  }
}

/** Each piece of an answer's bytes, with the records that it completes. Leaving the loop stops the answer. @param {Response} response */
export async function* records(response) {
  const [csv, decoder, reader] = [new CsvReader(), new TextDecoder(), response.body?.getReader()];
  try {
    for (let bytes; (bytes = (await reader?.read())?.value);) {
      csv.push(decoder.decode(bytes, { stream: true }));
      yield { bytes, records: csv.records.splice(0) };
    }
  } finally {
    reader?.cancel().catch(() => {});
  }
}
