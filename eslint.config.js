import js from "@eslint/js";
import globals from "globals";

const markup = ["innerHTML", "outerHTML", "insertAdjacentHTML"].map((property) => (
  { property, message: "Users' text must stay text: build elements with dom.js." }));

export default [
  { ignores: ["**/target/", "**/.venv/", "**/vendor/"] },
  js.configs.recommended,
  {
    files: ["crates/api/explorer/*.js"],
    languageOptions: { globals: { ...globals.browser, uPlot: "readonly" } },
    rules: { "no-restricted-properties": ["error", ...markup] },
  },
  { files: ["tests/explorer/*.js"], languageOptions: { globals: { ...globals.node, ...globals.browser } } },
];
