// Shows the view that the URL names: `#chain`, `#book`, or else one option, whose fields it holds.

import { onKey } from "./api.js";
import { batch } from "./batch.js";
import { book } from "./book.js";
import { chain, savedFit } from "./chain.js";
import { byId, showFile } from "./dom.js";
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
// The page stores no file, so the browser asks before it is left.
addEventListener("beforeunload", (event) => {
  if (Object.values(FILE_FORMS).some((form) => form.hasWork())) event.preventDefault();
});
onKey(() => {
  if (view() === "option") update();
  for (const form of Object.values(FILE_FORMS)) form.send();
});

byId("chain-to-book").addEventListener("click", () => {
  location.hash = "#book";
  book.take(savedFit());
});

// A file may be dropped anywhere on the page, or on the box for its kind.
for (const type of /** @type {const} */ (["dragover", "dragleave", "drop"])) {
  document.addEventListener(type, async (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    document.body.classList.toggle("dragging", type === "dragover");
    if (type !== "drop") return;
    const files = [...event.dataTransfer.files];
    const input = event.target instanceof Element && event.target.closest(".drop")?.querySelector("input");
    if (input && files.length === 1) {
      showFile(input, files[0]);
      input.dispatchEvent(new Event("change"));
    } else for (const file of files) await FILE_FORMS[view()].take(file);
  });
}

navigate();
