// A place on the page that runs one job at a time: uploads, progress, cancelling, and the result.

import { $, box, button, capital, fill, h, problem, size } from "./dom.js";
import { call, upload } from "./server.js";

const POLL_MS = 250;
const pause = () => new Promise((resolve) => setTimeout(resolve, POLL_MS));

export class JobPanel {
  #id; #parts; #failed; #starters; #onerror; #uploading; #job;
  #stage = h("p", { role: "status" });
  #bar = h("progress", { "aria-label": "Progress" });
  #cancel = button("Cancel", () => this.#stop());
  #working = h("div.card.working", { hidden: "" }, this.#stage, this.#bar, this.#cancel);
  #notice = h("div", { role: "alert" });
  #result = h("div", { tabindex: -1, role: "group", "aria-label": "Result" });

  /**
   * parts: for each part of the result, a function (part, address of a file, whole result) that gives its elements
   * failed: the title over an error. starters: the buttons that rest while the job runs.
   * onerror: is also given the message of a failure
   */
  constructor(id, { parts, failed, starters, onerror }) {
    [this.#id, this.#parts, this.#failed, this.#starters, this.#onerror] = [id, parts, failed, starters, onerror];
    $(id).append(this.#result, this.#working, this.#notice);
    addEventListener("beforeunload", (event) => this.#uploading && event.preventDefault());
    this.#job = sessionStorage.getItem(id); // once its files are there, a job outlasts a reload
    if (this.#job) this.#busyWith(() => this.#follow());
  }

  /** files: [{slot, path, file}] */
  run(task, form = {}, files = []) {
    if (!this.#working.hidden) return undefined;
    return this.#busyWith(async () => {
      this.#cancel.focus({ preventScroll: true });
      this.#working.scrollIntoView({ block: "nearest" });
      const { signal } = (this.#uploading = new AbortController());
      const total = files.reduce((sum, { file }) => sum + file.size, 0);
      await this.clear();
      const { job } = await call("POST", `new/${task}`, { ...form, upload_files: files.length, upload_bytes: total });
      sessionStorage.setItem(this.#id, (this.#job = job));
      let done = 0;
      for (const { slot, path, file } of files) {
        const sent = (bytes) => this.#show(`Copying ${size(total)}`, (done + bytes) / total);
        await upload(`jobs/${job}/in/${slot}?name=${encodeURIComponent(path)}`, file, sent, signal);
        done += file.size;
      }
      signal.throwIfAborted();
      this.#uploading = null;
      await call("POST", `jobs/${job}/start`);
      await this.#follow();
    });
  }

  /** Takes the result off the page, and its files off the disk. */
  async clear() {
    const job = this.#job;
    this.#job = null;
    sessionStorage.removeItem(this.#id);
    fill(this.#result);
    if (job) await call("DELETE", `jobs/${job}`);
  }

  /** Clears a result that no longer holds. A job that still runs goes on. */
  async outdate() {
    if (this.#working.hidden) await this.clear();
  }

  #stop() {
    if (this.#uploading) this.#uploading.abort();
    else call("POST", `jobs/${this.#job}/cancel`).catch(() => {}); // the next poll tells of any fault
  }

  async #busyWith(work) {
    this.#show("Starting", 0);
    fill(this.#notice);
    this.#working.hidden = false;
    for (const starter of this.#starters) starter.disabled = true;
    try {
      await work();
    } catch (error) {
      const cancelled = error.name === "AbortError";
      fill(this.#notice, cancelled ? box("none", "Cancelled.") : problem(this.#title(), error.message));
      this.#onerror?.(error.message);
      if (!this.#result.hasChildNodes()) this.clear().catch(() => {});
    }
    const hadFocus = document.activeElement === this.#cancel;
    this.#uploading = null;
    this.#working.hidden = true;
    for (const starter of this.#starters) starter.disabled = false;
    if (hadFocus) this.#starters[0].focus({ preventScroll: true });
    if (hadFocus) this.#notice.scrollIntoView({ block: "nearest" });
  }

  #title() {
    return this.#result.hasChildNodes() ? "The rest could not be shown" : this.#failed;
  }

  #show(stage, share) {
    if (this.#stage.textContent !== `${stage}…`) this.#stage.textContent = `${stage}…`;
    if (share > 0) this.#bar.value = share;
    else this.#bar.removeAttribute("value");
  }

  async #follow() {
    const shown = new Set();
    const address = (name) => `jobs/${this.#job}/out/${encodeURIComponent(name)}`;
    for (;;) {
      const { state, stage, share, error, result } = await call("GET", `jobs/${this.#job}`);
      const wasShown = shown.size > 0;
      for (const name of Object.keys(result).filter((each) => each in this.#parts && !shown.has(each))) {
        shown.add(name);
        this.#result.append(h("div", this.#parts[name](result[name], address, result)));
      }
      if (shown.size && !wasShown && document.activeElement === this.#cancel) {
        this.#result.focus({ preventScroll: true });
        this.#result.scrollIntoView({ block: this.#result.closest(".card") ? "nearest" : "start" });
      }
      if (state === "failed") throw new Error(error);
      if (state === "cancelled") throw new DOMException("", "AbortError");
      if (state === "waiting" || state === "gone") return this.clear(); // its upload went with the last page
      if (state === "done") return;
      this.#show(capital(stage), share);
      await pause();
    }
  }
}
