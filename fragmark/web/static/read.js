// The Read view.

import { $, box, capital, count, download, facts, fill, h, keyName, list, offer, onSubmit, percent, problem, stop } from "./dom.js";
import { entryRow } from "./entries.js";
import { DropZone } from "./files.js";
import { JobPanel } from "./jobs.js";
import { overview } from "./server.js";

const TONES = { id: "good", match: "good", "tag-unreadable": "warn", "another-tag": "warn" };
const PART_OF_A_VOLUME = /\.(dcm|ima|mhd|nhdr|hdr|vgi|pcr|xtekct|log)$/i;
const MANY_SLICES = 40;

const form = $("read-form");
const scans = new DropZone("read-files");
const extras = ["keys", "registry", "gcode"].map((slot) => new DropZone(`read-${slot}`, slot));
const tagged = extras.at(-1);

const signedBy = (key) => key && capital(keyName(key)) + (key.public ? ": anyone can make such a tag" : "");
const recorded = (entries) => entries?.length > 0 && [h("h3", "In the registry"), entries.map(entryRow)];
const advice = (steps) => steps.length > 0 && [h("h3", "What to do next"), list(steps.map(stop))];
const noted = (notes) => notes.length > 0 && box("none", h("strong", "Assumed, skipped or cut short"), list(notes.map(stop)));
const differing = (ids) => ids.length > 1
  && box("warn", h("strong", count(ids.length, "different ID")), "The pieces were not all tagged as one object.");

function pieceCard(name, piece) {
  const { agreeing = 0, disagreeing = 0 } = piece.cells ?? {};
  const known = agreeing + disagreeing;
  return h(`div.card.verdict.${TONES[piece.verdict] ?? "none"}`,
    h("h2", piece.id ? "ID found" : capital(piece.summary)),
    piece.id && h("p.id.code", piece.id),
    facts([
      ["In", h("bdi", name)],
      ["Key", signedBy(piece.key)],
      ["Cells", piece.id && known > 0 && `${percent(agreeing / known)} of ${known.toLocaleString("en")} agree with this ID`],
    ]),
    recorded(piece.registry),
    advice(piece.next_steps));
}

function scanCards({ name, error, pieces, notes }) {
  if (error) return problem("Not read", error);
  return [
    pieces.map((piece, index) => pieceCard(pieces.length > 1 ? `${name}, piece ${index + 1}` : name, piece)),
    noted(notes),
  ];
}

/** Unfolds each control that a message names. */
function revealControls(message) {
  for (const label of form.querySelectorAll("details :is(label, legend)")) {
    const named = [...message.matchAll(/“(.+?)”/g)].some(([, name]) => label.textContent.startsWith(name));
    if (named) label.closest("details").open = true;
  }
}

function reportCard({ report, facts: json, bound }, address) {
  const frame = h("iframe", { title: "The report", src: address(report), loading: "lazy" });
  const fit = () => (frame.style.height = `${(frame.contentDocument?.documentElement?.offsetHeight ?? 0) + 2}px`);
  frame.addEventListener("load", fit);
  new ResizeObserver(() => requestAnimationFrame(fit)).observe(frame);
  return h("div.card",
    h("h2", "The report"),
    h("p.hint", bound),
    h("div.actions",
      download("Download the report", address(report), "fragmark-report.html", ".main"),
      h("a.button", { href: address(report), target: "_blank" }, "Open it to print"),
      download("Download as JSON", address(json), "fragmark-finding.json")),
    h("details", h("summary", "Show it here, with pictures of each piece"), frame));
}

function finding(found, address, { sample }) {
  for (const { error } of found.scans) revealControls(error);
  const story = sample && `A block was tagged with the ID ${sample.id}, then printed, broken and CT-scanned, all in `
    + `simulation. The reader was given only the scan of a piece of ${sample.grams.toFixed(1)} g.`;
  return [
    sample && box("none", story),
    differing(found.ids),
    found.scans.map(scanCards),
    reportCard(found, address),
  ];
}

function comparison(found, address) {
  const { match, pieces } = found;
  for (const { error } of found.unread) revealControls(error);
  const several = (piece) => pieces.some((other) => other !== piece && other.scan === piece.scan);
  const name = (piece) => h("bdi", several(piece) ? `${piece.scan}, piece ${piece.number}` : piece.scan);
  const foundBy = { comparison: "comparison, not by blind reading", reading: "blind reading" };
  const pieceLine = (piece) => [name(piece), `: ${piece.summary}`, piece.match && `, by ${foundBy[piece.match.basis]}`];
  const isOne = pieces.length === 1;
  const places = isOne && pieces[0].origin?.places.length;
  return [
    differing(found.ids),
    h(`div.card.verdict.${TONES[found.verdict] ?? "none"}`,
      match && isOne ? [h("h2", "It matches a known ID"), h("p.id.code", match.id)] : h("h2", capital(found.summary)),
      facts([
        ["In", isOne && name(pieces[0])],
        ["Compared with", `${count(found.candidates, "candidate")}, counting each ID once for each key`],
        ["Found by", match && isOne && capital(foundBy[match.basis])],
        ["Key", found.ids.length === 1 && signedBy(match.key)],
        ["Came from", places > 0 && `${places > 1 ? `One of ${places} places` : "One place"} in the part, drawn in the report`],
      ]),
      pieces.length > 1 && [h("h3", "Each piece"), list(pieces.map(pieceLine))],
      recorded(match?.registry),
      advice(found.next_steps)),
    found.unread.map(scanCards),
    noted(found.notes),
    reportCard(found, address),
  ];
}

const panel = new JobPanel("read-job", {
  parts: { finding, comparison },
  failed: "Not read",
  onerror: revealControls,
  starters: [$("read-start"), $("read-sample")],
});

scans.onchange = () => {
  const loose = scans.files.filter(({ path }) => !path.includes("/"));
  const isOneScan = loose.length >= MANY_SLICES || loose.some(({ path }) => PART_OF_A_VOLUME.test(path));
  $("read-grouping").hidden = scans.files.length < 2;
  if (form.elements.grouping.value === "layers" && scans.files.length > 1) return; // only the user chooses that
  form.elements.grouping.value = loose.length > 1 && isOneScan ? "one" : "separate";
};

const isComparing = () => Boolean(form.elements.ids.value.trim() || tagged.items.size || form.elements.whole_registry.checked);
tagged.onchange = form.oninput = () => fill($("read-start"), isComparing() ? "Read and compare" : "Read");

onSubmit(form, (values) => {
  if (!scans.check()) return;
  const inOneFolder = values.grouping === "one" && scans.items.size > 1;
  const files = scans.files.map((each) => (inOneFolder ? { ...each, path: `scan/${each.path}` } : each));
  panel.run(isComparing() ? "compare" : "read", values, [...extras.flatMap((zone) => zone.files), ...files]);
});
$("read-sample").addEventListener("click", () => panel.run("sample-read"));

overview.listeners.push((known) => {
  fill($("limit"), known.limit_gb);
  offer(form.elements.code, known.codes.map((name) => [name, name]));
});
