// Building the page. Text goes in as text nodes, never as markup.

/**
 * The element with this id, which index.html is known to hold.
 * @template {Element} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function find(id, type) {
  const element = document.getElementById(id);
  if (!(element instanceof type)) throw new Error(`The page has no ${type.name} #${id}`);
  return element;
}

/** @param {string} id */
export const byId = (id) => find(id, HTMLElement);

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Record<string, string>} attributes
 * @param {(Node | string)[]} children
 * @returns {HTMLElementTagNameMap[K]}
 */
export function make(tag, attributes, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/**
 * Shows a message in its element, or hides the element if there is none.
 * @param {string} id
 * @param {string} message
 */
export function say(id, message) {
  byId(id).textContent = message;
  byId(id).hidden = !message;
}

/** @param {string} name @param {() => void} click */
export function button(name, click) {
  const element = make("button", { type: "button" }, name);
  element.addEventListener("click", click);
  return element;
}

/** Has the browser download a file. @param {Blob} blob @param {string} name */
export function save(blob, name) {
  const link = make("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  // The browser may still be reading it when the click returns.
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

/** Has a file input show the name of a file that came another way. @param {HTMLInputElement} input @param {File | undefined} file */
export function showFile(input, file) {
  const transfer = new DataTransfer();
  if (file) transfer.items.add(file);
  input.files = transfer.files;
}

/** @param {HTMLInputElement} input @param {(file: File) => void} take */
export function onFile(input, take) {
  /** @type {File | undefined} */
  let before;
  // Emptied first, so that choosing the same file again after editing it is a change.
  input.addEventListener("click", () => ([before, input.value] = [input.files?.[0], ""]));
  input.addEventListener("cancel", () => showFile(input, before));
  input.addEventListener("change", (event) => {
    event.stopPropagation();
    if (input.files?.length) take(input.files[0]);
  });
}
