// How a registry's entry is shown.

import { facts, h } from "./dom.js";

const fileName = (path) => path.split(/[/\\]/).pop();
const when = (time) => time.replace(/T(\d\d:\d\d).*Z$/, " $1 UTC");

export function entryRow(entry) {
  return h("details.entry",
    h("summary", h("code", entry.id), h("bdi", fileName(entry.output)), h("small", when(entry.time))),
    facts([
      ...Object.entries(entry.fields),
      ["Printer", entry.printer],
      ["Object", entry.object],
      ["Plate", entry.plate > 1 && entry.plate],
      ["Tagged file", entry.output],
      ["Made from", entry.source !== entry.output && entry.source],
      ["Key", `${entry.key} (${entry.key_fingerprint})`],
      ["Profile", entry.profile],
      ["Options", entry.options],
      ["SHA-256", entry.output_sha256 && h("code", entry.output_sha256)],
    ]));
}
