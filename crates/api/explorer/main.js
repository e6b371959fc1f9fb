// Shows the view that the URL names: `#chain`, `#book`, or else one option, whose fields it holds.

import { onKey } from "./api.js";
import { batch } from "./batch.js";
import { book } from "./book.js";
import { chain } from "./chain.js";
import { byId } from "./dom.js";
import { openLink, update } from "./option.js";

/** Each view's form for files. */
const FILE_FORMS = { option: batch, chain, book };

const view = () => (location.hash === "#chain" ? "chain" : location.hash === "#book" ? "book" : "option");

function navigate() {
  for (const name of Object.keys(FILE_FORMS)) {
    byId(`${name}-view`).hidden = name !== view();
    byId(`to-${name}`).ariaCurrent = name === view() ? "page" : null;
  }
  if (view() === "option") openLink();
}

addEventListener("hashchange", () => {
  navigate();
  scrollTo(0, 0);
});
onKey(() => {
  if (view() === "option") update();
  for (const form of Object.values(FILE_FORMS)) form.send();
});

byId("book-by-row").addEventListener("click", () => {
  const defaults = new URLSearchParams([...book.query()].filter(([name]) => !/^(underlyings|scenarios)\./.test(name)));
  addEventListener("hashchange", () => batch.take(book.file, defaults), { once: true });
  byId("to-option").click();
});

// A file may be dropped anywhere on the page.
for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
  document.addEventListener(type, (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type === "drop") FILE_FORMS[view()].take(event.dataTransfer.files[0]);
  });
}

navigate();
