// Talking to the server. Every address is relative, and so carries the token.

const GONE = "Fragmark is no longer running here. Start it again with “fragmark app”, which opens a new page.";

function answer(status, text) {
  if (status === 0 || status === 403) throw new Error(GONE);
  if (!text.startsWith("{")) throw new Error(`Fragmark could not do that (${text})`);
  const reply = JSON.parse(text);
  if (reply.error && !reply.state) throw new Error(reply.error);
  return reply;
}

export async function call(method, address, form) {
  const response = await fetch(address, { method, body: form && JSON.stringify(form) }).catch(() => null);
  return answer(response?.status ?? 0, await response?.text());
}

export const ask = (question, form = {}) => call("POST", `ask/${question}`, form);

/** The browser streams the file from the disk. `sent` is told the bytes so far. */
export async function upload(address, file, sent, signal) {
  signal.throwIfAborted();
  const request = new XMLHttpRequest();
  const abort = () => request.abort();
  signal.addEventListener("abort", abort);
  await new Promise((resolve) => {
    request.upload.onprogress = (event) => sent(event.loaded);
    request.onloadend = resolve;
    request.open("PUT", address);
    request.send(file);
  });
  signal.removeEventListener("abort", abort);
  signal.throwIfAborted();
  if (request.status === 0) {
    throw new Error(`${file.name} could not be copied: check that Fragmark is running, and choose the file again`);
  }
  return answer(request.status, request.responseText);
}

/** What the views know of this computer: its keys, settings and slicers. Each gets it anew after a change. */
export const overview = {
  listeners: [],
  async refresh() {
    const known = await ask("overview");
    for (const listener of this.listeners) listener(known);
  },
};
