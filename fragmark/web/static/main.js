// Starts the four views, and shows the one that the address names.

import { $, box, fill, problem, sentence } from "./dom.js";
import { overview } from "./server.js";
import "./tag.js";
import "./read.js";
import "./registry.js";
import "./setup.js";
import "./coupon.js";

const links = [...document.querySelectorAll("nav a")];

function showView() {
  const current = links.find((link) => link.hash === location.hash) ?? links[0];
  const viewOf = (link) => $(`view-${link.hash.slice(1)}`);
  for (const link of links) {
    viewOf(link).hidden = link !== current;
    link.ariaCurrent = link === current ? "page" : null;
  }
  document.title = `${current.textContent} · Fragmark`;
  viewOf(current).dispatchEvent(new Event("shown"));
  return viewOf(current);
}

addEventListener("hashchange", () => showView().querySelector("h1").focus());
// A file that misses its place must not replace the page.
for (const name of ["dragover", "drop"]) {
  addEventListener(name, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
}

overview.listeners.push((known) => {
  fill($("warnings"), known.warnings.map((warning) => box("warn", sentence(warning))));
  fill($("version"), known.version);
});
await overview.refresh().catch((error) => fill($("warnings"), problem("Not connected", error.message)));
showView();
