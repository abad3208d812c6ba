// Spend and results by day and option, over a range of days.

import { axis, chart, colour, dayAxis } from "./charts.js";
import { Poll, get } from "./daemon.js";
import { fill, find, list, write } from "./dom.js";
import { shortNames } from "./names.js";
import { showPacing } from "./pacing.js";
import { Table } from "./table.js";
import {
  addDays,
  compact,
  costEach,
  count,
  counted,
  hasValue,
  longDay,
  money,
  ratio,
  sentence,
  shortDay,
} from "./words.js";

const NAME_ROOM = 30;

const card = find("#days");
const choices = find("form", card).elements;
let status = null;
let report = null;

const shade = (place) => (place < 0 ? "series-rest" : `series-${place + 1}`);

function paint(root, place) {
  find(".swatch", root).style.background = `var(--${shade(place)})`;
}

const bars = chart(find("canvas", card), {
  type: "bar",
  data: { datasets: [] },
  options: {
    scales: {
      x: { stacked: true, ...dayAxis() },
      y: { stacked: true, ...axis({ maxTicksLimit: 7, callback: compact }) },
    },
    plugins: {
      legend: { display: false },
      tooltip: {
        callbacks: {
          title: ([{ label }]) =>
            `${longDay(label)}${report.excluded.includes(label) ? " (excluded)" : ""}`,
          label: ({ dataset, parsed }) =>
            ` ${dataset.label}: ${(choices.measure.value === "conversions" ? count : money)(parsed.y)}`,
        },
      },
    },
  },
});

const table = new Table(find("#results"), {
  template: "result-row",
  sort: "spent",
  perPage: 8,
  draw(row, { name, spent, conversions, each, value, roas, place }) {
    fill(row, {
      name,
      spent: money(spent),
      conversions: count(conversions),
      each: money(each),
      value: money(value),
      roas: ratio(roas),
    });
    paint(row, place);
  },
});

const poll = new Poll({
  ask: () => get("days", { campaign: status.name, ...chosenRange() }),
  show(answer) {
    report = answer;
    draw();
  },
  fail: (error) => error.status && fill(card, { about: sentence(error.message) }),
  restMs: 1500,
});

export function chosenRange() {
  const { start, end, today } = status.pacing;
  const kind = choices.range.value;
  if (kind === "period") return { start, end };
  if (kind !== "custom") return { start: addDays(today, 1 - kind) };
  const ends = Object.entries({ start: choices.start.value, end: choices.end.value });
  return Object.fromEntries(ends.filter(([, day]) => day));
}

export function followDays(latest) {
  const moved = status?.pacing.today !== latest.pacing.today;
  status = latest;
  choices.measure.options[2].hidden = !hasValue(status);
  if (moved || !poll.active) poll.now();
}

export function clearDays() {
  poll.stop();
  status = report = null;
  find("form", card).reset();
  choices.start.hidden = choices.end.hidden = true;
  bars.data = { labels: [], datasets: [] };
  bars.update();
  find(".legend", card).replaceChildren();
  table.clear();
  showPacing([], null);
}

function draw() {
  const { days, series, options, excluded } = report;
  const measure = choices.measure.value;
  const names = series.flatMap(({ name }) => name ?? []);
  const labels = shortNames(Object.keys(options), NAME_ROOM);
  bars.data.labels = days;
  bars.options.scales.y.display = days.length > 0;
  bars.data.datasets = series.map(({ name, days: totals }) => ({
    label: labels.get(name) ?? "All others",
    data: totals.map((each) => each[measure]),
    maxBarThickness: 48,
    backgroundColor: ({ dataIndex }) =>
      `${colour(shade(names.indexOf(name)))}${excluded.includes(days[dataIndex]) ? "55" : ""}`,
  }));
  bars.update();
  const keys = (days.length ? series : []).map(({ name }, n) => [
    bars.data.datasets[n].label,
    names.indexOf(name),
  ]);
  list(
    find(".legend", card),
    keys,
    "legend-entry",
    ([, place]) => place,
    (entry, [label, place]) => {
      write(find("span", entry), label);
      paint(entry, place);
    },
  );
  const rows = Object.entries(options).map(([name, totals]) => ({
    ...totals,
    name,
    place: names.indexOf(name),
    each: costEach(totals),
    roas: totals.spent ? totals.value / totals.spent : null,
  }));
  table.show(rows);
  const about = summarize(rows);
  const faded = excluded.length ? " Nothing is learned from the faded days." : "";
  fill(card, { about: days.length ? `${describeRange()}.${faded}` : about });
  fill(find("#results"), { about });
  bars.canvas.setAttribute("aria-label", about);
  showPacing(report.pacing, status);
}

function summarize(rows) {
  const { days, earliest } = report;
  if (!days.length)
    return status.spent > 0
      ? `Nothing in these days. The figures begin on ${longDay(earliest)}.`
      : "Nothing has been spent yet.";
  const sum = (key) => rows.reduce((total, row) => total + row[key], 0);
  const bought = `${counted(sum("conversions"), "conversion")} for ${money(sum("spent"))} ${status.unit}`;
  return `${describeRange()}: ${bought}.`;
}

const describeRange = () => `${shortDay(report.days[0])} to ${shortDay(report.days.at(-1))}`;

find("form", card).addEventListener("change", ({ target }) => {
  if (target === choices.measure) return report && draw();
  const custom = choices.range.value === "custom";
  choices.start.hidden = choices.end.hidden = !custom;
  if (custom && target === choices.range) {
    choices.start.value = report?.days[0] ?? "";
    choices.end.value = report?.days.at(-1) ?? "";
  }
  poll.now();
});
