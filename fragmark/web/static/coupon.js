// The phone's coupon, in the Set-up view.

import { $, box, download, h, offer, onSubmit, stop, values } from "./dom.js";
import { DropZone } from "./files.js";
import { JobPanel } from "./jobs.js";
import { overview } from "./server.js";

const form = $("coupon-form");
const wallsLabel = (walls) => $("tag-form").querySelector(`[name=walls] [value=${walls}]`).textContent;

const coupon = ({ file, grams, minutes, warnings, lighting }, address) => [
  warnings.map((warning) => box("warn", stop(warning))),
  h("div.actions",
    download("Download the coupon", address(file), file, ".main"),
    h("small", `About ${grams} g and ${minutes} minutes.`)),
  h("p", `Print it, and lay it on a broad side. ${lighting}`),
];

function measured({ bands, band, walls, toml, clear, summary }, address) {
  const row = (each) => h("tr",
    h("th", { scope: "row" }, each.band),
    h("td", each.chip ? `±${Math.round(100 * each.chip)}\u00a0%` : "Plain"),
    h("td", each.bits.toFixed(2)),
    h("td", each.wall_cm2 ? `${each.wall_cm2}\u00a0cm²` : "No signal"));
  const headings = ["Band, from below", "Bead width", "Bits a cell", "Wall needed"];
  return [
    box(clear ? "good" : "warn",
      h("strong", clear ? `Band ${band} is the faintest that reads clearly` : `No band is clear. Band ${band} comes nearest`),
      `To read whole parts by phone, tag with “${wallsLabel(walls)}”`,
      toml ? [", and these lines as your own profile:", h("code.line", toml)] : "."),
    h("table", h("tr", headings.map((text) => h("th", { scope: "col" }, text))), bands.map(row)),
    h("div.actions",
      download("Download the summary", address(summary), summary),
      h("small", "These figures, and nothing personal. Share it only if you wish.")),
  ];
}

const failed = "No coupon was made";
const own = new JobPanel("coupon-job", { parts: { coupon }, failed, starters: [form.querySelector("button")] });
onSubmit(form, (given) => own.run("coupon", given));

const model = (file, address) => h("div.actions", download(`Download ${file}`, address(file), file, ".main"));
const plain = new JobPanel("coupon-model-job", { parts: { model }, failed, starters: [$("coupon-model")] });
$("coupon-model").addEventListener("click", () => plain.run("coupon-model"));

// These two have nothing to set, so a file starts them.
for (const [id, options] of [
  ["coupon-sliced", { parts: { coupon }, failed }],
  ["coupon-photo", { parts: { measured }, failed: "Not measured" }],
]) {
  const zone = new DropZone(id);
  const panel = new JobPanel(`${id}-job`, { ...options, starters: [$(id).querySelector("button")] });
  zone.onchange = () => zone.items.size && panel.run(id, values(form), zone.files);
}

overview.listeners.push(({ settings, profiles }) =>
  offer(form.elements.profile, [["", settings.profile ?? "The usual one"], ...profiles.map((name) => [name, name])]));
