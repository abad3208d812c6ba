// Figures and states, as people say them. Numbers are English, like the daemon's own sentences.

// In the order in which they want an operator's attention.
export const STATES = {
  unstopped: { label: "May be spending", tone: "bad", verdict: "Not confirmed as stopped." },
  halted: { label: "Halted", tone: "bad", verdict: "Not spending." },
  stopping: { label: "Stopping", tone: "warn", verdict: "Not confirmed as stopped." },
  unapproved: { label: "Awaiting approval", tone: "warn", verdict: "No new money is going out." },
  held_up: { label: "Held up", tone: "warn", verdict: "No new money is going out." },
  running: { label: "Spending", tone: "good" },
  preview: { label: "Previewing", tone: "simulated", verdict: "" },
  day_off: { label: "Day off", tone: "info", verdict: "" },
  waiting: { label: "Awaiting conversions", tone: "info", verdict: "Holding back." },
  paused: { label: "Paused", tone: "warn", verdict: "Not spending." },
  out_of_budget: { label: "Out of budget", tone: "bad", verdict: "Stopped short of the target." },
  exhausted: { label: "Out of audience", tone: "bad", verdict: "Stopped short of the target." },
  done: { label: "Done", tone: "info", verdict: "Finished." },
  scheduled: { label: "Scheduled", tone: "info", verdict: "Not spending yet." },
  ended: { label: "Ended", tone: "info", verdict: "Finished." },
  archived: { label: "Archived", tone: "info", verdict: "Put away." },
};

export const MODES = {
  live: { label: "Real money", tone: "real", about: "What is spent here is billed to you." },
  preview: { label: "Preview", tone: "simulated", about: "Nothing is changed at the ad platform." },
  simulated: { label: "Simulated money", tone: "simulated", about: "Nothing real is being spent." },
};
export const SCALED =
  "Amounts are spend. The budget at the platform is set to what should reach them, so it may differ.";
export const NONE = "–";

export function stateOf(campaign) {
  const { state, reason, alerts, archived, awaiting_approval, day_off, mode } = campaign;
  const stop = alerts.find(({ kind }) => kind === "stop_unconfirmed");
  if (archived) return STATES.archived;
  if (stop?.urgent && !isActive(campaign)) return STATES.unstopped;
  if (alerts.some(({ kind }) => kind === "halted")) return STATES.halted;
  if (stop && !isActive(campaign)) return STATES.stopping;
  if (state !== "running") return STATES[state];
  if (day_off) return STATES.day_off;
  if (awaiting_approval) return STATES.unapproved;
  return STATES[mode === "preview" ? "preview" : reason ? "held_up" : state];
}

export const isActive = ({ state }) => state === "running" || state === "waiting";

export const hasValue = ({ value, pacing }) => value > 0 || pacing?.value > 0;

/** " this month", if that is what the figures are for. */
export function thisPeriod({ pacing }) {
  const { period, start, today, end } = pacing ?? {};
  return period && start <= today && today <= end ? ` this ${period}` : "";
}

export const costEach = ({ spent, conversions }) => (conversions > 0 ? spent / conversions : null);

const formatter = (options) => new Intl.NumberFormat("en", options).format;
const cents = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const tiny = formatter({ maximumSignificantDigits: 2 });
export const exactMoney = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 6 });
export const count = formatter({ maximumFractionDigits: 2 });
export const percent = formatter({ style: "percent", maximumSignificantDigits: 2 });
export const signed = formatter({ style: "percent", signDisplay: "exceptZero" });
const brief = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const roughly = formatter({ maximumSignificantDigits: 2 });
export const compact = (number) => (number < 10_000 ? count : brief)(number);
export const ratio = (number) => (number === null ? NONE : cents(number));
export const range = (estimate) => estimate && `${money(estimate.low)} to ${money(estimate.high)}`;

export function money(amount) {
  if (amount === null || amount === undefined) return NONE;
  return amount > 0 && amount < 0.01 ? tiny(amount) : cents(amount);
}

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export function sentence(text) {
  return text ? `${text[0].toUpperCase()}${text.slice(1)}${/[.?!]$/.test(text) ? "" : "."}` : "";
}

export function duration(seconds) {
  const units = [
    ["day", 86400],
    ["hour", 3600],
    ["minute", 60],
  ];
  const [unit, length] = units.find(([, each]) => seconds >= 2 * each) ?? ["second", 1];
  return counted(Math.max(1, Math.round(seconds / length)), unit);
}

// A day is an ISO date in the campaign's time zone, which the browser's own must not shift.
const DAY_MS = 86_400_000;
const midnight = (day) => Date.parse(day.slice(0, 10));
const dayFormat = (options) => {
  const { format } = new Intl.DateTimeFormat("en", { timeZone: "UTC", ...options });
  return (day) => format(midnight(day));
};
export const shortDay = dayFormat({ month: "short", day: "numeric" });
export const longDay = dayFormat({
  weekday: "short",
  month: "short",
  day: "numeric",
  year: "numeric",
});
export const daysBetween = (first, last) => (midnight(last) - midnight(first)) / DAY_MS;
export const addDays = (day, days) =>
  new Date(midnight(day) + days * DAY_MS).toISOString().slice(0, 10);

export function moment(seconds, options) {
  const date = new Date(seconds * 1000);
  const today = date.toDateString() === new Date().toDateString();
  const usual = today ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" };
  return date.toLocaleString(undefined, options ?? usual);
}
