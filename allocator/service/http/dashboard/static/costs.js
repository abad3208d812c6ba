// Cost per conversion over time.

import { axis, chart, colour, legend } from "./charts.js";
import { fill, find } from "./dom.js";
import { moment, money, percent } from "./words.js";

// "Lately" looks back over this share of the conversions, and no fewer than this many.
const RECENT_SHARE = 0.15;
const RECENT_LEAST = 10;
const LABEL_PIXELS = 110;
const STEPS = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400,
];

const card = find("#costs");
let unit = "";
let step = 1;

const line = (label, name, borderWidth) => ({
  label,
  data: [],
  borderWidth,
  pointRadius: ({ dataset }) => (dataset.data.length === 1 ? 3 : 0),
  borderColor: () => colour(name),
  backgroundColor: () => colour(name),
});

const costs = chart(find("canvas", card), {
  type: "line",
  data: { datasets: [line("Average so far", "water", 2.5), line("Lately", "second", 1.5)] },
  options: {
    scales: {
      x: {
        type: "linear",
        bounds: "data",
        afterBuildTicks: roundTimes,
        ...axis({ callback: tickLabel, maxRotation: 0 }, false),
      },
      y: { beginAtZero: true, ...axis({ maxTicksLimit: 6, callback: (value) => money(value) }) },
    },
    plugins: {
      legend: legend(),
      tooltip: {
        callbacks: {
          title: ([{ parsed }]) => moment(parsed.x),
          label: ({ dataset, parsed }) => ` ${dataset.label}: ${money(parsed.y)} ${unit}`,
        },
      },
    },
  },
});

export function setUnit(name) {
  unit = name;
}

export function clearCosts() {
  showCosts({ points: [], share_read: 0 });
}

export function showCosts({ points, share_read }) {
  const bought = points
    .map(([at, spent, conversions]) => ({ at, spent, conversions }))
    .filter((p) => p.conversions > 0);
  const [average, lately] = costs.data.datasets;
  average.data = bought.map(({ at, spent, conversions }) => ({ x: at, y: spent / conversions }));
  lately.data = bought.map((point, index) => ({
    x: point.at,
    y: recentCost(point, bought.slice(0, index)),
  }));
  costs.options.scales.x.display = costs.options.scales.y.display = bought.length > 0;
  costs.options.plugins.legend.display = bought.length > 0;
  costs.update();

  let about = `In ${unit}. It tends to rise as audiences tire.`;
  if (!bought.length) about = "This chart starts with the first conversion.";
  if (share_read < 1) about = `Reading the ledger… ${share_read ? percent(share_read) : ""}`;
  fill(card, { about });
  const latest = bought.length
    ? `${money(average.data.at(-1).y)} on average, ${money(lately.data.at(-1).y)} lately`
    : "none yet";
  costs.canvas.setAttribute("aria-label", `Cost per conversion: ${latest}`);
}

function recentCost(point, earlier) {
  const back = Math.max(RECENT_LEAST, RECENT_SHARE * point.conversions);
  const from = earlier.findLast(({ conversions }) => conversions <= point.conversions - back);
  return (
    Math.max(0, point.spent - (from?.spent ?? 0)) / (point.conversions - (from?.conversions ?? 0))
  );
}

/** Puts ticks on round local times, which a linear scale knows nothing of. */
function roundTimes(scale) {
  const wanted = (scale.max - scale.min) / Math.min(4, scale.chart.width / LABEL_PIXELS);
  const offset = new Date(scale.min * 1000).getTimezoneOffset() * 60;
  step = STEPS.find((each) => each >= wanted) ?? Math.ceil(wanted / 86400) * 86400;
  scale.ticks = [];
  for (
    let value = Math.ceil((scale.min - offset) / step) * step + offset;
    value <= scale.max;
    value += step
  ) {
    scale.ticks.push({ value });
  }
}

function tickLabel(at) {
  // Noon's date, so that a change of clocks since the first tick cannot name the day before.
  if (step >= 86400) return moment(at + 43200, { month: "short", day: "numeric" });
  if (step >= 21600) return moment(at, { weekday: "short", hour: "numeric" });
  return moment(at, { timeStyle: step < 60 ? "medium" : "short" });
}
