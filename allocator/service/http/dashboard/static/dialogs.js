// Questions and answers. A poll never touches an open dialog.

import { fill, find, write } from "./dom.js";
import { inPlainWords } from "./settings.js";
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

/** True once `submit` has succeeded. The dialog stays open if that throws or returns false. */
export function ask(dialog, fields, submit) {
  const form = find("form", dialog);
  let busy = false;
  fill(form, { ...fields, fault: "" });
  dialog.showModal();
  return new Promise((resolve) => {
    // Not the close event, which comes so late that the dialog may be open again.
    const leave = (done) => {
      dialog.close();
      resolve(done);
    };
    dialog.oncancel = find("[value=cancel]", form).onclick = () => {
      // What has been sent cannot be called back, so its answer is awaited.
      if (!busy) leave(false);
      return false;
    };
    form.onsubmit = async (event) => {
      event.preventDefault();
      if (busy) return;
      busy = true;
      fill(form, { fault: "" });
      try {
        if ((await submit()) !== false) leave(true);
      } catch (error) {
        if (dialog.open) fill(form, { fault: sentence(inPlainWords(error)) });
        else toast(error.message, "bad");
      }
      busy = false;
    };
  });
}

/** True once `act` is agreed to and done. Cancel has the focus, so a stray Enter does nothing. */
export function confirm({ title, lines, verb, grave = false }, act) {
  const dialog = find("#confirm");
  const paragraph = (textContent) => Object.assign(document.createElement("p"), { textContent });
  find(".lines", dialog).replaceChildren(...lines.filter(Boolean).map(paragraph));
  find("[data-field=verb]", dialog).className = grave ? "danger" : "primary";
  return ask(dialog, { title, verb }, act);
}
