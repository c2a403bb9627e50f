// The Registry view.

import { $, box, button, count, download, fill, h, list, onSubmit, problem, values } from "./dom.js";
import { entryRow } from "./entries.js";
import { DropZone } from "./files.js";
import { JobPanel } from "./jobs.js";
import { ask } from "./server.js";

const entries = (number) => count(number, "entry", "entries");
let searches = 0;

async function search() {
  const [{ words }, own] = [values($("search-form")), ++searches];
  const found = await ask("search", { words }).catch((error) => ({ error }));
  if (own !== searches) return; // a later search has overtaken it
  if (found.error) {
    fill($("search-count"));
    return fill($("search-result"), problem("The registry could not be searched", found.error.message));
  }
  const none = words.trim() ? "No entry matches." : "The registry is empty. Each file that you tag is recorded here.";
  const part = found.count > found.entries.length ? `. These are the newest ${found.entries.length}` : "";
  fill($("search-count"), found.count ? `${entries(found.count)}${words.trim() && " found"}${part}.` : none);
  fill($("search-result"), found.entries.map(entryRow));
}

onSubmit($("search-form"), search);
$("view-registry").addEventListener("shown", search);

const exporting = new JobPanel("export-job", {
  parts: {
    exported: ({ count: number, file }, address) =>
      h("div.actions", download(`Download ${entries(number)}`, address(file), file, ".main")),
  },
  failed: "Not exported",
  starters: [$("export-form").querySelector("button")],
});
onSubmit($("export-form"), (form) => exporting.run("export", form));

function imported({ added, updated, known, refused, refused_count: refusals, warnings }) {
  search();
  return [
    (added + updated + known > 0 || !refusals) && box("good", `${entries(added)} added, ${updated} updated, ${known} known already.`),
    refusals > 0 && box("bad", h("strong", `${refusals.toLocaleString("en")} refused`), list(refused)),
    warnings.map((warning) => box("warn", warning)),
  ];
}

const importing = new JobPanel("import-job", {
  parts: { imported },
  failed: "Not imported",
  starters: [$("import-form").querySelector("button")],
});
const zone = new DropZone("import-files");
onSubmit($("import-form"), () => zone.check() && importing.run("import", {}, zone.files));

function sampleCard(found) {
  const rows = found.entries.map(entryRow);
  rows[0].open = true;
  return h("div.card",
    h("h2", "A sample registry"),
    h("p.hint", "Three files were just tagged, each with an order number. None of them is in your own registry."),
    rows,
    h("div.actions", button("Close the sample", () => sample.clear().then(() => $("registry-sample").focus()))));
}

const sample = new JobPanel("registry-sample-job", {
  parts: { sample: sampleCard },
  failed: "The sample failed",
  starters: [$("registry-sample")],
});
$("registry-sample").addEventListener("click", () => sample.run("sample-registry"));
