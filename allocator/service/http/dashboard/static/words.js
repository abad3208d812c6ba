// Figures and states, as people say them. Numbers are English, like the daemon's own sentences.

// In the order in which they want an operator's attention.
export const STATES = {
  held_up: { label: "Held up", tone: "warn", verdict: "No new money is going out." },
  running: { label: "Spending", tone: "good" },
  waiting: { label: "Awaiting conversions", tone: "info", verdict: "Holding back." },
  paused: { label: "Paused", tone: "warn", verdict: "Not spending." },
  out_of_budget: { label: "Out of budget", tone: "bad", verdict: "Stopped short of the target." },
  exhausted: { label: "Out of audience", tone: "bad", verdict: "Stopped short of the target." },
  done: { label: "Done", tone: "info", verdict: "Finished." },
  scheduled: { label: "Scheduled", tone: "info", verdict: "Not spending yet." },
  ended: { label: "Ended", tone: "info", verdict: "Finished." },
};

export const MODES = {
  live: { label: "Real money", tone: "real", about: "What is spent here is billed to you." },
  preview: { label: "Preview", tone: "simulated", about: "Nothing is changed at the ad platform." },
  simulated: { label: "Simulated money", tone: "simulated", about: "Nothing real is being spent." },
};
export const NONE = "–";

export const stateOf = ({ state, reason }) =>
  STATES[state === "running" && reason ? "held_up" : state];

export const isActive = ({ state }) => state === "running" || state === "waiting";

export const costEach = ({ spent, conversions }) => (conversions > 0 ? spent / conversions : null);

const formatter = (options) => new Intl.NumberFormat("en", options).format;
const cents = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const tiny = formatter({ maximumSignificantDigits: 2 });
export const exactMoney = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 6 });
export const count = formatter({ maximumFractionDigits: 2 });
export const percent = formatter({ style: "percent", maximumSignificantDigits: 2 });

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

export function moment(seconds, options) {
  const date = new Date(seconds * 1000);
  const today = date.toDateString() === new Date().toDateString();
  const usual = today ? { timeStyle: "medium" } : { dateStyle: "medium", timeStyle: "short" };
  return date.toLocaleString(undefined, options ?? usual);
}
