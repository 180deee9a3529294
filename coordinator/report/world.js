// Draws one frame: its time, points, headings, flags, links, mu, waits, roadmap and goals.
"use strict";
const GUARDED = 1, LOST = 2, STRAYED = 4, TRAILS_UP_TO = 100, LABELS_FROM_PIXELS = 9;
const element = (id) => document.getElementById(id);
const [canvas, showDispatch, side] = ["world", "dispatch", "view"].map(element);
const run = JSON.parse(element("run").textContent), robots = run.ids.length, pen = canvas.getContext("2d");
const view = { zoom: 1, x: 0, y: 0 };
let frame = null, scale = 1;

const shown = () => run.views[side.value];

function onScreen([x, y]) {
  const [right, up] = shown().axes;
  return [
    canvas.clientWidth / 2 + view.x + (x - run.low[right] - run.size[right] / 2) * scale,
    canvas.clientHeight / 2 + view.y - (y - run.low[up] - run.size[up] / 2) * scale,
  ];
}

const toScreen = (point) => onScreen(shown().axes.map((axis) => point[axis]));

// Movers are numbered after the robots, and references after those. An unseen one is NaN, which a canvas skips.
const place = (body, at = frame) => onScreen(shown().axes.map((axis) => at.points[body * run.low.length + axis] ?? NaN));

const colour = (robot) => run.colours[robot % run.colours.length];
const pixelRadius = (robot) => Math.max(run.radii[robot] * scale, 1.5);

function stroke(points, style, width) {
  pen.beginPath();
  for (const [x, y] of points) pen.lineTo(x, y);
  Object.assign(pen, { strokeStyle: style, lineWidth: width });
  pen.stroke();
}

function cross([x, y], size, style, width) {
  stroke([[x - size, y - size], [x + size, y + size]], style, width);
  stroke([[x - size, y + size], [x + size, y - size]], style, width);
}

function drawRoom() {
  pen.beginPath();
  for (const ring of shown().outlines) {
    pen.moveTo(...onScreen(ring[0]));
    for (const point of ring) pen.lineTo(...onScreen(point));
  }
  Object.assign(pen, { fillStyle: "#ccc", strokeStyle: "#555", lineWidth: 1 });
  pen.fill();
  pen.stroke();
}

function drawRoadmap() {
  for (const line of frame.roadmap) {
    const points = line.map(toScreen);
    stroke(points, "#c9d3e0", 1);
    pen.fillStyle = "#9fb0c6";
    for (const [x, y] of [points[0], points.at(-1)]) pen.fillRect(x - 1.5, y - 1.5, 3, 3);
  }
}

function drawWaits() {
  for (const [waiting, awaited] of frame.waits) {
    const [fromX, fromY] = place(waiting), [toX, toY] = place(awaited), angle = Math.atan2(toY - fromY, toX - fromX);
    const back = ([x, y], length, turn = 0) => [x - length * Math.cos(angle + turn), y - length * Math.sin(angle + turn)];
    const tip = back([toX, toY], pixelRadius(awaited) * 0.7);
    stroke([back([fromX, fromY], -pixelRadius(waiting) * 0.7), tip], "#7a3fd0", 1.5);
    stroke([back(tip, 7, 0.5), tip, back(tip, 7, -0.5)], "#7a3fd0", 1.5);
  }
}

function drawGoalsAndTrails(past) {
  for (let robot = 0; robot < robots; robot++) {
    const goal = frame.goals[robot];
    if (goal) cross(toScreen(goal), Math.min(pixelRadius(robot) / 2, 5), colour(robot) + "aa", 1.2);
    for (const point of run.waypoints[robot]) cross(toScreen(point), 2, colour(robot), 1);
    if (robots > TRAILS_UP_TO) continue;
    stroke(past.map((at) => place(robot, at)), colour(robot) + "66", 1);
  }
}

function drawLinks() {
  for (const link of run.groupLinks) stroke(link.map((robot) => place(robot)), "#99a", 1);
  const ends = frame.links, widest = Math.max(pixelRadius(0) / 2, 2);
  frame.mu.forEach((mu, link) => {
    const width = Math.min(0.5 + 1.5 * Math.log1p(mu), widest);
    stroke([place(ends[2 * link]), place(ends[2 * link + 1])], "#333a", width);
  });
}

function drawMovers() {
  run.movers.forEach((mover, number) => {
    const [x, y] = place(robots + number), radius = mover.radius * scale;
    pen.beginPath();
    if (mover.isColumn && side.value > 0) pen.rect(x - radius, 0, 2 * radius, canvas.clientHeight);
    else pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fillStyle = "#5558";
    pen.fill();
    label(mover.id, x, y, radius);
  });
}

function label(text, x, y, radius) {
  if (radius < LABELS_FROM_PIXELS) return;
  Object.assign(pen, { fillStyle: "#000", font: "11px sans-serif", textAlign: "center", textBaseline: "middle" });
  pen.fillText(text, x, y, 2 * radius);
}

function drawRobot(robot) {
  const [x, y] = place(robot), radius = pixelRadius(robot), flag = frame.flags[robot];
  const height = side.value > 0 ? Math.max(run.halfHeights[robot] * scale, 1.5) : radius, ring = Math.min(radius / 3, 3);
  pen.beginPath();
  pen.ellipse(x, y, radius, height, 0, 0, 2 * Math.PI);
  pen.fillStyle = flag & LOST ? "#ddd" : colour(robot) + "cc";
  pen.fill();
  if (flag) {
    pen.beginPath();
    pen.ellipse(x, y, radius + ring, height + ring, 0, 0, 2 * Math.PI);
    const strokeStyle = flag & STRAYED ? "#f90" : flag & LOST ? "#333" : "#f00";
    Object.assign(pen, { strokeStyle, lineWidth: Math.min(radius / 4, 2) * (flag & STRAYED ? 3 : 1) });
    pen.stroke();
  }
  if (flag & LOST) cross([x, y], radius * Math.SQRT1_2, "#333", 1.5);
  const angle = frame.headings[robot];
  const ahead = (share) => [x + share * radius * Math.cos(angle), y - share * radius * Math.sin(angle)];
  if (angle !== null) stroke([ahead(0.5), ahead(1)], "#000", 1.5);
  label(run.ids[robot], x, y, radius);
}

function drawReferences() {
  pen.setLineDash([4, 3]);
  run.bounds.forEach((bound, robot) => {
    const [x, y] = place(robots + run.movers.length + robot), half = side.value > 0 ? run.halfHeights : run.radii;
    pen.beginPath();
    pen.ellipse(x, y, (run.radii[robot] + bound) * scale, (half[robot] + bound) * scale, 0, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: colour(robot), lineWidth: 1 });
    pen.stroke();
  });
  pen.setLineDash([]);
}

// The last of these frames, with the others as its trails.
function drawWorld(past) {
  const width = canvas.clientWidth, height = canvas.clientHeight;
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  scale = view.zoom * Math.min(width / run.size[shown().axes[0]], height / run.size[shown().axes[1]]);
  drawRoom();
  if (!(frame = past.at(-1))) return;
  if (showDispatch.checked) drawRoadmap();
  drawGoalsAndTrails(past);
  drawLinks();
  drawMovers();
  drawReferences();
  for (let robot = 0; robot < robots; robot++) drawRobot(robot);
  if (showDispatch.checked) drawWaits();
}
