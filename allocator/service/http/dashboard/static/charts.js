// What the charts share: the page's own font and colours, in light and in dark.

const { Chart } = globalThis;

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

Chart.defaults.font.family = getComputedStyle(document.body).fontFamily;
Chart.defaults.animation = false;
Chart.defaults.maintainAspectRatio = false;
Chart.defaults.locale = "en";
Chart.defaults.interaction.mode = "index";
Chart.defaults.interaction.intersect = false;

/** Give colours as functions, so that an update takes up the current scheme. */
export function chart(canvas, config) {
  const made = new Chart(canvas, config);
  matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => made.update());
  return made;
}
