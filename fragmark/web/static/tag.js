// The Tag view.

import { $, box, capital, download, facts, fill, h, keyName, list, offer, onSubmit, percent, sentence } from "./dom.js";
import { DropZone } from "./files.js";
import { JobPanel } from "./jobs.js";
import { layersCard } from "./layers.js";
import { overview } from "./server.js";

const form = $("tag-form");
const zone = new DropZone("tag-files");
const LEAST_STATED = 0.0005;

function change(share) {
  if (Math.abs(share) < LEAST_STATED) return "The same";
  return `${(100 * Math.abs(share)).toFixed(1)}\u00a0% ${share > 0 ? "more" : "less"}`;
}

function tagged(tag, address, { sample }) {
  const plates = new Set(tag.ids.map(({ plate }) => plate)).size;
  const where = ({ plate, object }) => [plates > 1 && `Plate ${plate}`, object].filter(Boolean).join(", ");
  const leftOut = tag.left_out >= LEAST_STATED && ". A little is left out of solid regions, so that the tag shows there.";
  const record = tag.registered ? "Recorded" : "Not recorded, as your settings ask";
  return h("div.card.verdict.good",
    h("h2", sample ? "Tagged: a sample bracket" : "Tagged"),
    tag.ids.length === 1
      ? h("p.id.code", tag.id)
      : facts(tag.ids.map((each) => [where(each) || "The rest", h("code", each.id)])),
    facts([
      ["Carried by", `${percent(tag.carrying_share)} of the plastic`],
      ["Filament", [change(tag.filament_change), leftOut]],
      ["Print time", change(tag.time_change)],
      ["Key", capital(keyName(tag.key))],
      ["Registry", sample ? "A sample is not recorded" : record],
    ]),
    tag.warnings.map((warning) => box("warn", sentence(warning))),
    h("div.actions",
      download("Download the tagged file", address(tag.output), tag.output, ".main"),
      h("small", sample ? "It was not sliced for your printer: do not print it." : ["Print ", h("bdi", tag.output), " as you would the original."])));
}

function planned(plan, address) {
  let verdict = "The part is small or thin: even the whole of it may not read.";
  if (plan.piece_g) {
    verdict = `Nine pieces in ten should read from ${plan.piece_g} g, and half from ${plan.median_piece_g} g. The whole part weighs ${plan.part_g} g.`;
  } else if (plan.readable_share) {
    verdict = `Objects with ${percent(1 - plan.readable_share)} of the plastic are too small to read, even whole.`;
  }
  const alt = "The part from three sides, coloured by the mass of the piece that is needed from each place";
  return h("div.card",
    h("h2", "How small a piece can be read"),
    plan.piece_g ? h("p", verdict) : box("warn", verdict),
    list(plan.advice),
    h("a", { href: address(plan.picture), target: "_blank" }, h("img.picture", { src: address(plan.picture), alt })),
    h("small", "Estimated from simulated CT scans. No real print has been read yet."));
}

const panel = new JobPanel("tag-job", {
  parts: { tag: tagged, layers: layersCard, plan: planned },
  failed: "Not tagged",
  starters: [form.querySelector(".main"), $("tag-sample")],
});

onSubmit(form, (values) => zone.check() && panel.run("tag", values, zone.files));
$("tag-sample").addEventListener("click", () => panel.run("sample-tag"));

let keys = [];
function showKey() {
  const key = keys.find(({ fingerprint }) => fingerprint === form.elements.key.value);
  const advice = key?.public && [", which anyone can use. ", h("a", { href: "#setup" }, "Make your own")];
  fill($("tag-key"), key && [`Under ${keyName(key)}`, advice, "."]);
}
form.elements.key.addEventListener("change", showKey);

overview.listeners.push((known) => {
  const { key, profile, walls, carrier, per_object: perObject } = form.elements;
  const { settings } = known;
  if (!profile.length) { // only at the start: later, the choices are the user's
    offer(profile, [["", settings.profile ?? "Chosen from the file"], ...known.profiles.map((name) => [name, name])]);
    walls.value = settings.walls ?? walls.value;
    carrier.value = settings.carrier ?? carrier.value;
    perObject.checked = settings.per_object;
  }
  keys = known.keys;
  // With the usual key lost, no other may take its place unasked.
  offer(key, [...(known.key ? [] : [["", "The usual one"]]), ...keys.map((each) => [each.fingerprint, each.name])]);
  key.value = known.key?.fingerprint ?? "";
  showKey();
});
