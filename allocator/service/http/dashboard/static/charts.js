// What the charts share: the page's own font and colours, in light and in dark.

import { shortDay } from "./words.js";

const { Chart } = globalThis;

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Chart.defaults.animation = false;
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.locale = "en";
Chart.defaults.interaction.mode = "index";
Chart.defaults.interaction.intersect = false;

// Give colours as functions, so that an update takes up the current scheme.
matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
  for (const each of Object.values(Chart.instances)) each.update();
});

export const chart = (canvas, config) => new Chart(canvas, config);

export const axis = (ticks, grid = true) => ({
  ticks: { color: () => colour("quiet"), ...ticks },
  grid: { display: grid, color: () => colour("line") },
  border: { display: false },
});

export const dayAxis = () =>
  axis(
    {
      maxRotation: 0,
      autoSkipPadding: 20,
      callback(index) {
        return shortDay(this.getLabelForValue(index));
      },
    },
    false,
  );

/** Each line's own stroke, dashes and all. */
export const legend = () => ({
  position: "bottom",
  onClick: null,
  labels: {
    usePointStyle: true,
    pointStyleWidth: 24,
    generateLabels: ({ data }) =>
      data.datasets.map((line) => ({
        text: line.label,
        pointStyle: "line",
        fontColor: colour("quiet"),
        strokeStyle: line.borderColor(),
        lineWidth: line.borderWidth,
        lineDash: line.borderDash,
      })),
  },
});
