// The Set-up view.

import { $, box, button, capital, fill, h, keyName, offer, onSubmit, problem, sentence, stop, values } from "./dom.js";
import { JobPanel } from "./jobs.js";
import { ask, overview } from "./server.js";

const STATUS = {
  ok: ["good", "Good"], note: ["warn", "Note"], problem: ["bad", "Problem"],
  added: ["good", "Added"], updated: ["good", "Updated"], removed: ["good", "Removed"],
  unchanged: ["none", "No change"], failed: ["bad", "Failed"],
};

function statusRow(status, ...text) {
  const [tone, word] = STATUS[status];
  return h("li", h(`span.badge.${tone}`, word), h("span", text));
}

/** Asks the server, and shows its answer or the error in `place`. */
async function answerIn(place, failed, question, form, show) {
  fill(place);
  try {
    fill(place, await show(await ask(question, form)));
  } catch (error) {
    fill(place, problem(failed, capital(error.message)));
  }
}

// Keys

function makeKey(form) {
  answerIn($("key-result"), "No key was made", "make-key", form, async ({ key }) => {
    await Promise.all([overview.refresh(), doctor.outdate()]);
    const { key: chosen, folder } = $("backup-form").elements;
    chosen.value = key.fingerprint;
    folder.focus();
    return box("good", `Made ${keyName(key)}. Now back it up.`);
  });
}

$("first-key").firstChild.addEventListener("click", () => makeKey({ name: "default" }));
onSubmit($("key-form"), makeKey);
onSubmit($("backup-form"), (form) =>
  answerIn($("key-result"), "Not backed up", "back-up-key", form, ({ copy }) =>
    box("good", "Copied to ", h("bdi", copy), ". Keep it secret: whoever has it can make your tags.")));

overview.listeners.push((known) => {
  const own = known.keys.filter((key) => !key.public);
  const inUse = (key) => key.fingerprint === known.key?.fingerprint;
  fill($("keys"), own.map((key) => h("li",
    h(`span.badge.${inUse(key) ? "good" : "none"}`, inUse(key) ? "In use" : "Spare"),
    h("span", h("strong", key.name), " ", h("small", "fingerprint ", h("code", key.fingerprint))))));
  offer($("backup-form").elements.key, own.map((key) => [key.fingerprint, key.name]));
  $("first-key").hidden = Boolean(known.key && !known.key.public) || own.some((key) => key.name === "default");
  $("more-keys").hidden = $("backup-form").hidden = !own.length;
});

// Slicers

const installForm = $("install-form");
let programs = [];

function showProgram() {
  const form = values(installForm);
  const { title, automatic } = programs.find(({ name }) => name === form.program);
  for (const each of installForm.querySelectorAll(".row button")) each.disabled = !automatic;
  $("install-config").hidden = installForm.elements.config.disabled = form.program !== "moonraker";
  $("by-hand").open ||= !automatic;
  answerIn($("line"), "No line to paste", "line", form, ({ line, place, note }) => {
    $("by-hand").hidden = !line;
    const copy = button("Copy the line", async () => {
      await navigator.clipboard.writeText(line);
      fill(copy, "Copied");
    });
    return [
      h("p", `In ${title}, open ${place}. Paste this line, and save the preset.`),
      h("code.line", line),
      note && box("none", note),
      h("div.actions", copy),
    ];
  });
}

async function installed({ title, changes, failed, advice }) {
  await doctor.outdate();
  if (!changes.length) return box("none", `Found nothing of Fragmark's in ${title}.`);
  return [
    h("ul.plain.checks", changes.map(({ status, path, note }) => statusRow(status, h("bdi", path), h("small", note)))),
    box(failed ? "warn" : "good", advice || `Restart ${title}.`),
  ];
}

for (const name of ["program", "flatpak"]) installForm.elements[name].addEventListener("change", showProgram);
onSubmit(installForm, (form, { value }) => answerIn($("install-result"), "That did not work", value, form, installed));

overview.listeners.push((known) => {
  programs = known.programs.toSorted((one, other) => other.found - one.found);
  offer(installForm.elements.program, programs.map(({ name, title, found }) => [name, found ? `${title} (found)` : title]));
  showProgram();
});

// The check-up

function diagnosis({ healthy, checks }) {
  return [
    healthy ? box("good", "No problem was found.") : box("bad", "Tags or records may go missing until this is mended."),
    h("ul.plain.checks", checks.map(({ status, subject, message, remedy, names }) => statusRow(status,
      h("strong", subject), ": ", stop(message),
      status !== "ok" && names.length > 0 && h("small", names.join(", ")),
      remedy && h("small", sentence(remedy))))),
  ];
}

const doctor = new JobPanel("doctor-job", { parts: { diagnosis }, failed: "Not checked", starters: [$("doctor")] });
$("doctor").addEventListener("click", () => doctor.run("doctor"));

const sampleCard = (found) => h("div.card",
  h("h2", "A sample set-up"),
  h("p.hint", "A key was made, Fragmark was added to a sample preset, and the check-up was run. Nothing of yours was touched."),
  diagnosis(found),
  h("div.actions", button("Close the sample", () => sample.clear().then(() => $("setup-sample").focus()))));

const sample = new JobPanel("setup-sample-job", {
  parts: { diagnosis: sampleCard },
  failed: "The sample failed",
  starters: [$("setup-sample")],
});
$("setup-sample").addEventListener("click", () => sample.run("sample-setup"));
