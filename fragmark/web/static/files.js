// A place to drop files on, with buttons that do the same by keyboard.

import { $, button, count, fill, h, size } from "./dom.js";

const MOST_LISTED = 8;
const topOf = (path) => path.split("/")[0];

/** Every file of a dropped file or folder, as {path, file}. */
async function filesOf(entry) {
  if (entry.isFile) return [{ path: entry.fullPath.slice(1), file: await new Promise(entry.file.bind(entry)) }];
  const [reader, found] = [entry.createReader(), []];
  for (let batch; (batch = await new Promise(reader.readEntries.bind(reader))).length; ) {
    for (const child of batch) found.push(await filesOf(child)); // a folder is listed a hundred at a time
  }
  return found.flat();
}

export class DropZone {
  /** By the name of each file or folder that was given, its [{path, file}]. */
  items = new Map();
  onchange = () => {};
  #zone; #slot; #choose;
  #list = h("ul.plain");
  #message = h("p", { role: "alert" });

  /** The element's data-choose labels the button; data-several and data-folders say what it takes. */
  constructor(id, slot = "files") {
    const zone = (this.#zone = $(id));
    this.#slot = slot;
    this.#choose = this.#chooser(zone.dataset.choose, "several" in zone.dataset ? { multiple: "" } : {});
    const folder = "folders" in zone.dataset && this.#chooser("Choose a folder", { webkitdirectory: "" });
    zone.append(h("div.actions", this.#choose, folder), this.#list, this.#message);
    zone.addEventListener("dragover", (event) => {
      event.preventDefault();
      zone.classList.add("over");
    });
    zone.addEventListener("dragleave", () => zone.classList.remove("over"));
    zone.addEventListener("drop", (event) => this.#dropped(event));
  }

  get files() {
    return [...this.items.values()].flat().map((each) => ({ ...each, slot: this.#slot }));
  }

  /** Whether there is a file. If not, asks for one. */
  check() {
    if (this.items.size) return true;
    fill(this.#message, "Choose a file first.");
    this.#choose[0].focus();
    return false;
  }

  #chooser(label, attributes) {
    const onchange = () => {
      this.#add([...input.files].map((file) => ({ path: file.webkitRelativePath || file.name, file })));
      input.value = "";
    };
    const input = h("input", { type: "file", hidden: "", "aria-label": label, onchange, ...attributes });
    return [button(label, () => input.click()), input];
  }

  async #dropped(event) {
    event.preventDefault();
    this.#zone.classList.remove("over");
    const given = [...event.dataTransfer.items].filter((item) => item.kind === "file");
    const pairs = given.map((item) => [item.webkitGetAsEntry(), item.getAsFile()]);
    if (!("folders" in this.#zone.dataset) && pairs.some(([entry]) => entry?.isDirectory)) {
      return fill(this.#message, "That is a folder: drop a file.");
    }
    if (!("several" in this.#zone.dataset) && pairs.length > 1) return fill(this.#message, "Drop one file at a time.");
    try {
      const found = pairs.map(([entry, file]) => (entry?.isDirectory ? filesOf(entry) : [{ path: file.name, file }]));
      this.#add((await Promise.all(found)).flat());
    } catch {
      fill(this.#message, "That could not be opened: check its permissions.");
    }
  }

  #add(files) {
    if (!("several" in this.#zone.dataset) && files.length) this.items.clear();
    const groups = new Map();
    for (const each of files) {
      if (!groups.has(topOf(each.path))) groups.set(topOf(each.path), []);
      groups.get(topOf(each.path)).push(each);
    }
    const stamp = (group) => group.map(({ file }) => `${file.name} ${file.size} ${file.lastModified}`).sort().join();
    for (const [top, group] of groups) {
      let name = top; // two exhibits may both be called scan.tif, and neither may displace the other
      for (let n = 2; this.items.has(name) && stamp(this.items.get(name)) !== stamp(group); n++) name = `(${n}) ${top}`;
      this.items.set(name, group.map(({ path, file }) => ({ path: name + path.slice(top.length), file })));
    }
    this.#changed();
  }

  #changed() {
    const row = (label, names) => {
      const files = names.flatMap((name) => this.items.get(name));
      const bytes = size(files.reduce((sum, { file }) => sum + file.size, 0));
      const remove = button("Remove", () => {
        for (const name of names) this.items.delete(name);
        this.#changed();
        this.#choose[0].focus();
      }, ".quiet");
      remove.ariaLabel = `Remove ${label}`;
      const amount = files.length > 1 ? `${count(files.length, "file")}, ${bytes}` : bytes;
      return h("li", h("span", h("bdi", label), " ", h("small", amount)), remove);
    };
    const names = [...this.items.keys()];
    fill(this.#list, names.length > MOST_LISTED ? row(`${names[0]} and more`, names) : names.map((name) => row(name, [name])));
    fill(this.#message);
    this.onchange();
  }
}
