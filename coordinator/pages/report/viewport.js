// A canvas that shows the world along one axis: its coordinates, its grid and its labels.
"use strict";
const element = (id) => document.getElementById(id);
const made = (tag, textContent = "") => Object.assign(document.createElement(tag), { textContent });
const run = JSON.parse(element("run").textContent), robots = run.ids.length, dimensions = run.low.length;
const LEAST_GRID_PIXELS = 55, LABEL_HEIGHT = 14;

class Viewport {
  constructor(canvas, view) {
    Object.assign(this, { canvas, view, pen: canvas.getContext("2d"), scale: 1 });
    this.reset();
  }

  reset() { Object.assign(this, { zoom: 1, x: 0, y: 0 }); }

  get axes() { return run.views[this.view].axes; }

  get isSide() { return this.view > 0; }

  // From the two coordinates that this view shows to pixels, and back.
  onScreen([x, y]) {
    const [right, up] = this.axes.map((axis) => run.low[axis] + run.size[axis] / 2);
    return [this.width / 2 + this.x + (x - right) * this.scale, this.height / 2 + this.y - (y - up) * this.scale];
  }

  inWorld([x, y]) {
    const [originX, originY] = this.onScreen([0, 0]);
    return [(x - originX) / this.scale, (originY - y) / this.scale];
  }

  project(point) { return this.onScreen(this.axes.map((axis) => point[axis] ?? NaN)); }

  zoomAt([x, y], factor) {
    factor = Math.min(Math.max(factor, 0.1 / this.zoom), 1000 / this.zoom);
    const [fromX, fromY] = [x - this.width / 2, y - this.height / 2];
    this.zoom *= factor;
    this.x = fromX + (this.x - fromX) * factor;
    this.y = fromY + (this.y - fromY) * factor;
  }

  clear() {
    const { canvas, axes } = this, width = canvas.clientWidth, height = canvas.clientHeight;
    Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
    this.pen.scale(devicePixelRatio, devicePixelRatio);
    const fitting = Math.min((width - 60) / run.size[axes[0]], (height - 36) / run.size[axes[1]]);
    Object.assign(this, { width, height, labels: [], bodies: [], scale: this.zoom * Math.max(fitting, 1e-9) });
  }

  stroke(points, strokeStyle, lineWidth) {
    this.pen.beginPath();
    for (const [x, y] of points) this.pen.lineTo(x, y);
    Object.assign(this.pen, { strokeStyle, lineWidth }).stroke();
  }

  oval([x, y], [halfWidth, halfHeight], { fill, line, width = 1, dashes = [] }) {
    const { pen } = this;
    pen.beginPath();
    pen.ellipse(x, y, halfWidth, halfHeight, 0, 0, 2 * Math.PI);
    pen.setLineDash(dashes);
    if (fill) Object.assign(pen, { fillStyle: fill }).fill();
    if (line) Object.assign(pen, { strokeStyle: line, lineWidth: width }).stroke();
    pen.setLineDash([]);
  }

  cross([x, y], size, style, width) {
    this.stroke([[x - size, y - size], [x + size, y + size]], style, width);
    this.stroke([[x - size, y + size], [x + size, y - size]], style, width);
  }

  arrow(from, tip, style, width) {
    const angle = Math.atan2(tip[1] - from[1], tip[0] - from[0]);
    const barb = (turn) => [tip[0] - 7 * Math.cos(angle + turn), tip[1] - 7 * Math.sin(angle + turn)];
    this.stroke([from, tip], style, width);
    this.stroke([barb(0.5), tip, barb(-0.5)], style, width);
  }

  text(words, [x, y], { colour = "#1c2430", align = "center", halo = true } = {}) {
    Object.assign(this.pen, { font: "12px system-ui, sans-serif", textAlign: align, textBaseline: "middle", lineJoin: "round" });
    if (halo) Object.assign(this.pen, { strokeStyle: "#fffd", lineWidth: 3 }).strokeText(words, x, y);
    Object.assign(this.pen, { fillStyle: colour }).fillText(words, x, y);
  }

  // Inside its body if it fits, or else above or below it. It covers no other label, nor a body unless it `matters`.
  label(words, [x, y], [halfWidth, halfHeight], { mayBeInside = false, matters = true }) {
    if (!this.shows([x, y])) return;
    this.pen.font = "12px system-ui, sans-serif";
    const half = this.pen.measureText(words).width / 2, lift = halfHeight + LABEL_HEIGHT / 2 + 4;
    if (mayBeInside && Math.hypot(half, 5) < halfWidth + 1) return this.text(words, [x, y], { colour: "#fff", halo: false });
    const isClearOf = (boxes) => (own) =>
      !boxes.some(([[left, top], sizes]) => Math.abs(left - x) < sizes[0] + half && Math.abs(top - own) < sizes[1] + LABEL_HEIGHT / 2);
    const free = [y - lift, y + lift].filter(isClearOf(this.labels));
    const top = free.find(isClearOf(this.bodies)) ?? (matters ? free[0] : undefined);
    if (top === undefined) return;
    this.labels.push([[x, top], [half + 3, LABEL_HEIGHT / 2]]);
    this.text(words, [x, top]);
  }

  shows([x, y]) { return x > -50 && x < this.width + 50 && y > -50 && y < this.height + 50; }

  // Metres between the lines of the grid: 1, 2 or 5 times a power of ten.
  get gridStep() {
    const least = LEAST_GRID_PIXELS / this.scale, power = 10 ** Math.floor(Math.log10(least));
    return power * [1, 2, 5, 10].find((factor) => factor * power >= least);
  }

  // For the two axes: each line's coordinate, and its pixel.
  gridLines() {
    const step = this.gridStep, low = this.inWorld([0, this.height]), high = this.inWorld([this.width, 0]);
    return [0, 1].map((axis) => {
      const first = Math.ceil(low[axis] / step), length = Math.floor(high[axis] / step) - first + 1;
      const values = Array.from({ length }, (_, line) => Number(((first + line) * step).toPrecision(12)));
      return values.map((value) => [value, this.onScreen([value, value])[axis]]);
    });
  }

  drawGrid() {
    const [across, up] = this.gridLines();
    for (const [, x] of across) this.stroke([[x, 0], [x, this.height]], "#e9edf2", 1);
    for (const [, y] of up) this.stroke([[0, y], [this.width, y]], "#e9edf2", 1);
  }

  drawScale() {
    const [across, up] = this.gridLines(), grey = { colour: "#6b7480" }, [right, top] = this.axes.map((axis) => "xyz"[axis]);
    const stride = across.some(([value]) => String(value).length > 7) ? 2 : 1;
    across.forEach(([value, x], line) => x > 30 && line % stride === 0 && this.text(value, [x, this.height - 8], grey));
    for (const [value, y] of up) if (y > 10 && y < this.height - 20) this.text(value, [4, y], { ...grey, align: "left" });
    const end = this.width - 12, start = end - this.gridStep * this.scale;
    this.stroke([[start, 10], [start, 16], [end, 16], [end, 10]], "#1c2430", 1.5);
    const words = `${right} to the right, ${top} up    ${Number(this.gridStep.toPrecision(1))} m`;
    this.text(words, [start - 6, 13], { align: "right" });
  }
}
