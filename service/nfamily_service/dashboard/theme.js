// Light or dark follows the system until the reader chooses.

import { byId } from "./dom.js";

const THEME = "nfamily.theme";
const root = document.documentElement;

if (localStorage.getItem(THEME)) root.dataset.theme = localStorage.getItem(THEME);

byId("theme").addEventListener("click", () => {
  const current = root.dataset.theme ?? (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");
  root.dataset.theme = current === "dark" ? "light" : "dark";
  localStorage.setItem(THEME, root.dataset.theme);
});
