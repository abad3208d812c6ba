// Questions and answers. A poll never touches an open dialog.

import { fill, find, write } from "./dom.js";
import { sentence } from "./words.js";

const TOAST_MS = { good: 4000, bad: 12000 };
let toastTimer;

export function toast(text, tone = "good") {
  const element = find("#toast");
  element.dataset.tone = tone;
  write(element, sentence(text));
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => write(element, ""), TOAST_MS[tone]);
}

/** Opens a dialog. It stays open, showing why, if `submit` throws; and also if that returns false. */
export function ask(dialog, fields, submit) {
  const form = find("form", dialog);
  let busy = false;
  fill(form, { ...fields, fault: "" });
  find("[value=cancel]", form).onclick = () => dialog.close();
  form.onsubmit = async (event) => {
    event.preventDefault();
    if (busy) return;
    busy = true;
    fill(form, { fault: "" });
    try {
      if ((await submit(form.elements)) !== false) dialog.close("done");
    } catch (error) {
      if (dialog.open) fill(form, { fault: sentence(error.message) });
      else toast(error.message, "bad");
    }
    busy = false;
  };
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue === "done")));
}

/** True once `act` has been agreed to and done. Cancel has the focus, so a stray Enter does nothing. */
export function confirm({ title, lines, verb, grave = false }, act) {
  const dialog = find("#confirm");
  const paragraph = (textContent) => Object.assign(document.createElement("p"), { textContent });
  find(".lines", dialog).replaceChildren(...lines.filter(Boolean).map(paragraph));
  find("[data-field=verb]", dialog).className = grave ? "danger" : "primary";
  return ask(dialog, { title, verb }, act);
}
