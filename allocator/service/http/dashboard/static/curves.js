// Each option's response curve with today's point on it, and the gain that the curves imply.

import { axis, chart, colour } from "./charts.js";
import { Poll, get } from "./daemon.js";
import { fill, find, list } from "./dom.js";
import { NONE, compact, money, roughly, signed } from "./words.js";

const AT_A_TIME = 12;
// Among options that are all alike, chance alone often seems to show a smaller one.
const LEAST_GAIN = 0.01;

const card = find("#curves");
const more = find("button", card);
const charts = new Map();
let status = null;
let report = { options: [] };
let room = AT_A_TIME;

const poll = new Poll({
  ask: () => get("curves", { campaign: status.name }),
  show(answer) {
    report = answer;
    draw();
  },
  fail() {}, // the overview meets the same trouble, and reports it
  restMs: 5000,
});

export function followCurves(latest) {
  const replanned = status?.plan?.number !== latest.plan?.number;
  status = latest;
  if (!poll.active || (replanned && !poll.waiting)) poll.now();
}

export function clearCurves() {
  poll.stop();
  [status, report, room] = [null, { options: [] }, AT_A_TIME];
  draw();
}

function draw() {
  const { options, objective, gain, no_gain } = report;
  const shown = options.toSorted((one, other) => other.today[0] - one.today[0]).slice(0, room);
  list(find("ul", card), shown, "curve", ({ name }) => name, drawCurve);
  for (const [item, drawn] of charts) {
    if (item.isConnected) continue;
    drawn.destroy();
    charts.delete(item);
  }
  more.hidden = options.length <= room;
  find(".key", card).hidden = !options.length;
  const about = options.length
    ? `A day's ${objective} against its spend in ${status.unit}. The flatter the curve, the less more money adds.`
    : "The curves appear once there are conversions to fit them to.";
  fill(card, { about });
  fill(find("#gain"), gain ? describeGain(gain, objective) : { value: NONE, note: no_gain });
}

function describeGain({ value, low, high }, objective) {
  const doubt = low < LEAST_GAIN && high > 0 ? ", so there may be none" : "";
  const likely = `Likely ${signed(low)} to ${signed(high)}${doubt}.`;
  return {
    value: signed(value),
    note: `${objective === "value" ? "In value, over" : "Over"} the starting split. ${likely}`,
  };
}

function drawCurve(item, { name, points, today, days }) {
  const [spend, expected] = today;
  const brings =
    report.objective === "value"
      ? `${roughly(expected)} of value`
      : `${roughly(expected)} conversions`;
  const summary = spend ? `${money(spend)} a day brings about ${brings}` : "No budget today";
  fill(item, { name, today: summary });
  if (!charts.has(item)) charts.set(item, newChart(find("canvas", item)));
  const drawn = charts.get(item);
  const along = (column) => points.map((point) => ({ x: point[0], y: point[column] }));
  const dots = (pairs) => pairs.map(([x, y]) => ({ x, y }));
  [dots([today]), along(1), dots(days), along(2), along(3)].forEach((data, n) => {
    drawn.data.datasets[n].data = data;
  });
  drawn.options.scales.x.max = points.at(-1)[0];
  drawn.update();
  drawn.canvas.setAttribute("aria-label", `The curve of ${name}. ${summary}.`);
}

function newChart(canvas) {
  const line = { showLine: true, pointRadius: 0 };
  const datasets = [
    {
      pointRadius: 5.5,
      borderWidth: 2,
      borderColor: () => colour("card"),
      backgroundColor: () => colour("second"),
    },
    { ...line, borderWidth: 2, borderColor: () => colour("water") },
    { pointRadius: 2, borderWidth: 0, backgroundColor: () => colour("edge") },
    { ...line, borderWidth: 0 },
    { ...line, borderWidth: 0, fill: "-1", backgroundColor: () => colour("wash") },
  ];
  const ticks = { maxTicksLimit: 5, maxRotation: 0, includeBounds: false, callback: compact };
  return chart(canvas, {
    type: "scatter",
    data: { datasets },
    options: {
      events: [],
      scales: { x: { min: 0, ...axis(ticks, false) }, y: { min: 0, ...axis(ticks) } },
      plugins: { legend: { display: false } },
    },
  });
}

more.addEventListener("click", () => {
  room += AT_A_TIME;
  draw();
});
