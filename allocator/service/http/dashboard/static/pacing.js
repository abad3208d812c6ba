// Spend against plan, with the projected end.

import { axis, chart, colour, dayAxis, legend } from "./charts.js";
import { fill, find } from "./dom.js";
import { compact, longDay, money } from "./words.js";

const card = find("#pacing");

const line = (label, name, more) => ({
  label,
  data: [],
  pointRadius: 0,
  borderColor: () => colour(name),
  backgroundColor: () => colour(name),
  ...more,
});

const pacing = chart(find("canvas", card), {
  type: "line",
  data: {
    datasets: [
      line("Spent", "water", {
        borderWidth: 2.5,
        fill: { target: "origin" },
        backgroundColor: () => colour("wash"),
        pointBackgroundColor: () => colour("water"),
        pointRadius: ({ dataIndex, dataset }) =>
          dataIndex === dataset.data.findLastIndex((each) => each !== null) ? 4 : 0,
      }),
      line("Projected", "water", { borderWidth: 2, borderDash: [5, 5] }),
      line("Plan", "plan", { borderWidth: 7, borderJoinStyle: "round" }),
    ],
  },
  options: {
    scales: {
      x: dayAxis(),
      y: { beginAtZero: true, ...axis({ maxTicksLimit: 6, callback: compact }) },
    },
    plugins: {
      legend: legend(),
      tooltip: {
        callbacks: {
          title: ([{ label }]) => longDay(label),
          label: ({ dataset, parsed }) => ` ${dataset.label}: ${money(parsed.y)}`,
        },
      },
    },
  },
});

export function showPacing(days, status) {
  const [spent, projected, planned] = pacing.data.datasets;
  pacing.data.labels = days.map(({ day }) => day);
  spent.data = days.map((day) => day.spent);
  planned.data = days.map((day) => day.planned);
  projected.data = status ? projection(days, status.pacing) : [];
  pacing.update();
  if (!status) return;
  const { unit, pacing: now } = status;
  const about = `${money(now.spent)} ${unit} spent, against ${money(now.planned)} planned by now.`;
  fill(card, { about });
  pacing.canvas.setAttribute("aria-label", about);
}

/** From today's total to the projected end, in step with the plan so that days off stay flat. */
function projection(days, { today, projected, spent }) {
  const from = days.findIndex(({ day }) => day === today);
  const planLeft = days.at(-1)?.planned - days[from]?.planned;
  if (projected === null || !(planLeft > 0)) return [];
  const at = ({ planned }) => ((projected - spent) * (planned - days[from].planned)) / planLeft;
  return days.map((day, n) => (n < from ? null : Number(spent) + at(day)));
}
