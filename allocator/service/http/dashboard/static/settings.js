// Each setting that a form offers: how it is shown in its field, read from it, and said back.

import { plainly, readAmount, readWhole, typed } from "./amounts.js";
import { find } from "./dom.js";
import { count, counted, longDay } from "./words.js";

const SECONDS = { ms: 0.001, s: 1, m: 60, h: 3600, d: 86400 };
const WEEK = ["mon", "tue", "wed", "thu", "fri", "sat", "sun"];

const text = { show: String, read: String, say: String };
const amount = { show: typed, read: readAmount, say: plainly };
const date = { ...text, say: longDay };

const scaled = (size, say) => ({
  show: (stored) => typed(Number((asNumber(stored) / size).toPrecision(10))),
  read: (entered) => Number((readAmount(entered) * size).toPrecision(12)),
  say: (stored) => say(asNumber(stored) / size),
});

function asNumber(stored) {
  const [, number, unit] = /^([\d.]+) ?([a-z]+)$/.exec(stored) ?? [];
  return unit ? number * SECONDS[unit] : Number(stored);
}

export const SETTINGS = {
  budget: { label: "Budget", ...amount },
  target: { label: "Target", show: String, read: readWhole, say: (n) => counted(n, "conversion") },
  increment: { label: "Money in one payment", ...amount },
  tick: {
    label: "Time between payments",
    ...scaled(1, (n) => counted(n, "second")),
    none: "usual",
  },
  start: { label: "First day", ...date },
  end: { label: "Last day", ...date },
  objective: {
    label: "Goal",
    ...text,
    show: (goal) => (goal === "value" ? goal : ""),
    say: (goal) => `the most ${goal}`,
    none: "the most conversions",
  },
  max_change: {
    label: "Largest daily change",
    ...scaled(0.01, (n) => `${count(n)}%`),
    none: "20%",
  },
  max_cpa: { label: "Highest CPA", ...amount },
  min_roas: { label: "Lowest ROAS", ...scaled(1, count) },
  daily_min: { label: "Daily minimum", ...amount },
  daily_cap: { label: "Daily cap", ...amount },
  cap: { label: "Lifetime cap", ...amount },
  stop_loss: { label: "Stop-loss", ...amount },
  timezone: { label: "Time zone", ...text, none: "UTC" },
  expected_delay: { label: "Conversion delay", ...scaled(3600, (n) => counted(n, "hour")) },
  days: { label: "Spending days", say: (days) => days.join(", "), none: "every day" },
  approve_changes: { label: "Approval of daily changes", say: () => "on", none: "off" },
};

const OTHER_LABELS = { name: "Name", unit: "Currency", channel: "Channel", options: "Options" };

const offered = (form) => Object.keys(SETTINGS).filter((key) => form.elements.namedItem(key));
const dayBoxes = (form) => [...form.querySelectorAll("[name=days]")];

export function fillSettings(form, settings) {
  for (const key of offered(form)) {
    const [field, stored] = [form.elements[key], settings[key] ?? null];
    if (key === "days")
      for (const box of dayBoxes(form)) box.checked = (stored ?? WEEK).includes(box.value);
    else if (field.type === "checkbox") field.checked = Boolean(stored);
    else field.value = stored === null ? "" : SETTINGS[key].show(stored);
  }
}

/** Every setting that the form offers. One that is empty, or does not apply, is null. */
export function readSettings(form) {
  return Object.fromEntries(offered(form).map((key) => [key, readSetting(form, key)]));
}

function readSetting(form, key) {
  const field = find(`[name=${key}]`, form);
  if (field.closest("[hidden]")) return null;
  if (key === "days") {
    const days = dayBoxes(form).flatMap((box) => (box.checked ? [box.value] : []));
    if (!days.length) throw new Error("Spending days: choose at least one");
    return days.length < WEEK.length ? days : null;
  }
  if (field.type === "checkbox") return field.checked || null;
  try {
    return field.value.trim() ? SETTINGS[key].read(field.value.trim()) : null;
  } catch (error) {
    field.closest("details")?.setAttribute("open", "");
    field.focus();
    throw new Error(`${SETTINGS[key].label}: ${error.message}`);
  }
}

function say(key, value, unit) {
  const none = value === null || value === false;
  return none ? (SETTINGS[key].none ?? "none") : SETTINGS[key].say(value, unit);
}

/** Only what was edited is sent, so that a colleague's change to another field stands. */
export function edits(before, after) {
  const differs = ([key, value]) => say(key, value, "") !== say(key, before[key], "");
  return Object.fromEntries(Object.entries(after).filter(differs));
}

/** A line for each setting, with what it was if there is a `before`. */
export function describe(settings, unit, before) {
  return Object.entries(settings).flatMap(([key, value]) => {
    const was = before ? `from ${say(key, before[key], unit)} to ` : "";
    return before || value !== null
      ? [`${SETTINGS[key].label}: ${was}${say(key, value, unit)}.`]
      : [];
  });
}

/** The daemon's refusal, under the label of the field in place of its name in the config file. */
export function inPlainWords({ message, field }) {
  if (!field || !message.startsWith(`${field}: `)) return message;
  const key = field.split(".").at(-1);
  const label = SETTINGS[key]?.label ?? OTHER_LABELS[key];
  const option = field.startsWith("options.") && field.slice("options.".length);
  const cause = message.slice(field.length + 2).replaceAll("`", "");
  if (label) return `${label}: ${cause}`;
  return option ? `Option ${option}: ${cause}` : cause;
}
