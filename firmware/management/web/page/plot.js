// Values over time, drawn by Chart.js.
import { h } from "./dom.js";

export class Plot {
  /**
   * @param {string} label
   * @param {number} usualTop The scale goes at least this far.
   */
  constructor(label, usualTop) {
    this.canvas = /** @type {HTMLCanvasElement} */ (h("canvas", { role: "img", "aria-label": `${label} over time` }));
    this.label = label;
    this.usualTop = usualTop;
    /** @type {Chart | undefined} */
    this.chart = undefined;
  }

  /** @param {string} id */
  view(id) {
    return h("div.plot", { id, widget: this.canvas });
  }

  /** @param {{time: number, value: number | null}[]} points The line breaks where there is no value. */
  take(points) {
    if (!this.canvas.isConnected) return;
    this.chart = this.chart ?? this.makeChart();
    const end = points[points.length - 1]?.time ?? 0;
    this.chart.data.datasets[0].data = points.map(({ time, value }) => ({ x: time - end, y: value }));
    this.chart.update();
  }

  makeChart() {
    const colour = (/** @type {string} */ name) => getComputedStyle(document.body).getPropertyValue(name).trim();
    const grid = { color: colour("--line") };
    const ticks = { color: colour("--quiet"), maxTicksLimit: 5, maxRotation: 0 };
    const ago = (/** @type {number} */ seconds) => (seconds === 0 ? "now" : `${-seconds} s ago`);
    return new Chart(this.canvas, {
      type: "line",
      data: { datasets: [{ label: this.label, data: [], borderColor: colour("--accent"), borderWidth: 2, pointRadius: 0 }] },
      options: {
        animation: false,
        maintainAspectRatio: false,
        interaction: { intersect: false, mode: "index" },
        plugins: { legend: { display: false }, tooltip: { callbacks: { title: () => "" } } },
        scales: {
          x: { type: "linear", suggestedMin: -60, max: 0, grid, ticks: { ...ticks, callback: ago } },
          y: { min: 0, suggestedMax: this.usualTop, grid, ticks },
        },
      },
    });
  }
}
