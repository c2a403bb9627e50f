// Building the page. Text only ever becomes a text node, never markup.

export const $ = (id) => document.getElementById(id);

const present = (children) => children.flat(Infinity).filter((child) => child || child === 0);

/** An element: h("p.hint", {onclick}, "text", child). Attributes are optional; false and null children are left out. */
export function h(selector, ...children) {
  const [name, ...classes] = selector.split(".");
  const element = document.createElement(name);
  element.classList.add(...classes);
  const attributes = children[0]?.constructor === Object ? children.shift() : {};
  for (const [attribute, value] of Object.entries(attributes)) {
    if (attribute.startsWith("on")) element.addEventListener(attribute.slice(2), value);
    else element.setAttribute(attribute, value);
  }
  element.append(...present(children));
  return element;
}

export const fill = (element, ...children) => element.replaceChildren(...present(children));
export const button = (label, onclick, kind = "") => h(`button${kind}`, { type: "button", onclick }, label);
export const list = (items) => items.length > 0 && h("ul", items.map((item) => h("li", item)));
export const box = (tone, ...children) => h(`div.box.${tone}`, children);
export const problem = (title, message) => box("bad", h("strong", title), stop(message));
export const download = (label, href, name, kind = "") => h(`a.button${kind}`, { href, download: name }, label);

/** Labelled values. Rows without a value are left out. */
export const facts = (rows) => h("dl", rows.map(([label, value]) => value && [h("dt", label), h("dd", value)]));

/** Fills a select with [value, label] pairs, and keeps its choice if that is still there. */
export function offer(select, options) {
  const chosen = select.value;
  fill(select, options.map(([value, label]) => h("option", { value }, label)));
  if (options.some(([value]) => value === chosen)) select.value = chosen;
}

/** A form's values by name. A ticked box is true. */
export function values(form) {
  const entries = [...new FormData(form)].filter(([, value]) => typeof value === "string");
  return Object.fromEntries(entries.map(([name, value]) => [name, form.elements[name].type === "checkbox" || value]));
}

export function onSubmit(form, handle) {
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    handle(values(form), event.submitter);
  });
}

// Messages may begin with a file's name, so only `sentence` changes their first letter.
export const stop = (text) => (/[.!?]$/.test(text) ? text : `${text}.`);
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const sentence = (text) => stop(capital(text));
export const count = (number, one, many = `${one}s`) => `${number.toLocaleString("en")} ${number === 1 ? one : many}`;
export const percent = (share) => `${Math.round(100 * share)}\u00a0%`;
export const keyName = (key) => (key.public ? "the public key" : `the private key “${key.name}” (${key.fingerprint})`);

export function size(bytes) {
  const power = Math.min(3, Math.floor(Math.log10(bytes || 1) / 3));
  return `${Number((bytes / 1000 ** power).toPrecision(2))}\u00a0${["bytes", "kB", "MB", "GB"][power]}`;
}
