// Draws one frame: its time, points, headings, flags, status, links, mu, waits, claims, roadmap and goals.
"use strict";
const GUARDED = 1, LOST = 2, STRAYED = 4, TRAILS_UP_TO = 100, ALL_LABELS_UP_TO = 20, LABELS_FROM_PIXELS = 4;
const ALARM = "#c62828", CAUTION = "#f80", WAITING = "#7a3fd0", PERSON = "#2b2f36";
const showDispatch = element("dispatch");
const viewports = ["world", "side"].map(element).filter(Boolean).map((canvas, view) => new Viewport(canvas, view));
let frame = null, chosen = null; // the robot that was clicked

const statusOf = (robot) => run.statuses[frame.status[robot]];
const colour = (robot) => run.colours[robot % run.colours.length];

// Movers are numbered after the robots, and references after those. An unseen or absent one is NaN, which a canvas skips.
const position = (body, at = frame) => Array.from(run.low, (_, axis) => at.points[body * dimensions + axis] ?? NaN);
const place = (port, body, at = frame) => port.project(position(body, at));

function halfSizes(port, robot, wider = 0) {
  const height = port.isSide ? run.halfHeights[robot] : run.radii[robot];
  return [run.radii[robot], height].map((size) => Math.max((size + wider) * port.scale, 1.5));
}

const along = ([x, y], angle, length) => [x + length * Math.cos(angle), y - length * Math.sin(angle)];

function drawRoom(port) {
  const { pen } = port;
  pen.beginPath();
  for (const ring of run.views[port.view].outlines) {
    pen.moveTo(...port.onScreen(ring[0]));
    for (const point of ring) pen.lineTo(...port.onScreen(point));
  }
  Object.assign(pen, { fillStyle: "#ccd0d6", strokeStyle: "#555", lineWidth: 1 });
  pen.fill();
  pen.stroke();
}

function drawRoadmap(port) {
  port.pen.beginPath();
  for (const line of frame.roadmap) {
    port.pen.moveTo(...port.project(line[0]));
    for (const point of line) port.pen.lineTo(...port.project(point));
  }
  Object.assign(port.pen, { strokeStyle: "#cdd9ea", lineWidth: 1 }).stroke();
}

function drawWaits(port) {
  for (const [waiting, awaited] of frame.waits) {
    const from = place(port, waiting), to = place(port, awaited), angle = Math.atan2(from[1] - to[1], to[0] - from[0]);
    const [start, end] = [waiting, awaited].map((robot) => 0.7 * halfSizes(port, robot)[0]);
    port.arrow(along(from, angle, start), along(to, angle, -end), WAITING, 1.5);
  }
}

function drawGoal(port, robot, goal) {
  const at = port.project(goal), [radius] = halfSizes(port, robot), heading = goal[dimensions];
  port.cross(at, Math.min(radius / 2, 5), colour(robot), 1.4);
  if (heading !== undefined) port.arrow(at, along(at, heading, Math.max(1.4 * radius, 14)), colour(robot), 1.4);
  if (robot !== chosen || (goal === frame.goals[robot] && statusOf(robot) === "arrived")) return;
  port.oval(at, halfSizes(port, robot), { line: colour(robot), width: 2, dashes: [5, 3] });
  port.stroke([place(port, robot), at], colour(robot), 1);
}

function drawGoalsAndTrails(port, past) {
  for (let robot = 0; robot < robots; robot++) {
    if (statusOf(robot) === "absent") continue;
    if (frame.goals[robot]) drawGoal(port, robot, frame.goals[robot]);
    for (const point of run.waypoints[robot]) port.cross(port.project(point), 2, colour(robot), 1);
    if (robots <= TRAILS_UP_TO || robot === chosen) port.stroke(past.map((at) => place(port, robot, at)), colour(robot) + "66", 1);
  }
}

function drawLinks(port) {
  for (const link of run.groupLinks) port.stroke(link.map((robot) => place(port, robot)), "#99a", 1);
  const ends = frame.links, widest = Math.max(halfSizes(port, 0)[0] / 2, 2);
  frame.mu.forEach((mu, link) => {
    const width = Math.min(0.5 + 1.5 * Math.log1p(mu), widest);
    port.stroke([place(port, ends[2 * link]), place(port, ends[2 * link + 1])], "#333a", width);
  });
}

// A head, arms and legs within this radius.
function drawFigure(port, [x, y], radius) {
  const limb = (...points) => port.stroke(points.map(([right, down]) => [x + right * radius, y + down * radius]), PERSON, Math.max(radius / 7, 1));
  port.oval([x, y - 0.55 * radius], [0.19 * radius, 0.19 * radius], { fill: PERSON });
  limb([0, -0.35], [0, 0.2]);
  limb([-0.42, 0.08], [0, -0.24], [0.42, 0.08]);
  limb([-0.28, 0.75], [0, 0.2], [0.28, 0.75]);
}

function drawMover(port, mover, number) {
  const radius = Math.max(mover.radius * port.scale, 1.5);
  let at = place(port, robots + number);
  if (mover.isColumn && port.isSide) {
    Object.assign(port.pen, { fillStyle: "#fbf3c9aa" }).fillRect(at[0] - radius, 0, 2 * radius, port.height);
    at = [at[0], port.height / 2];
  } else port.oval(at, [radius, radius], { fill: "#fbf3c9", line: PERSON, dashes: [3, 2] });
  drawFigure(port, at, Math.max(radius, 8));
  port.label(mover.id, at, [radius, Math.max(radius, 8)], {});
}

function drawRobot(port, robot) {
  const at = place(port, robot), sizes = halfSizes(port, robot), [radius] = sizes, flag = frame.flags[robot], status = statusOf(robot);
  const ring = (line, width, gap = 0) => port.oval(at, sizes.map((size) => size + gap + Math.min(radius / 3, 3)), { line, width });
  port.oval(at, sizes, { fill: flag & LOST ? "#aab" : colour(robot) });
  if (flag & STRAYED) ring(CAUTION, Math.min(radius, 5));
  else if (flag & LOST || status === "blocked" || status === "refused") ring(ALARM, Math.min(radius, 3));
  else if (flag & GUARDED) ring("#111", 1);
  if (robot === chosen) ring("#1c2430", 2.5, 4);
  if (flag & LOST) port.cross(at, radius * Math.SQRT1_2, ALARM, 1.5);
  const bar = (side) => port.stroke([-0.45, 0.45].map((down) => [at[0] + side * radius, at[1] + down * radius]), "#fff", radius / 4);
  if (status === "held") [-0.25, 0.25].forEach(bar);
  const angle = frame.headings[robot];
  if (angle !== null) port.stroke([along(at, angle, 0.65 * radius), along(at, angle, 1.25 * radius)], "#000", 2);
}

// Those that need attention come first, and so win where labels would overlap.
function drawLabels(port) {
  function rank(robot) {
    if (robot === chosen) return 0;
    return frame.reasons[robot] ? 1 : 2;
  }
  const order = [...run.ids.keys()].filter((robot) => robot === chosen || halfSizes(port, robot)[0] >= LABELS_FROM_PIXELS);
  port.bodies = order.map((robot) => [place(port, robot), halfSizes(port, robot)]).filter(([at]) => port.shows(at));
  for (const robot of order.sort((one, other) => rank(one) - rank(other))) {
    const options = { mayBeInside: statusOf(robot) !== "held", matters: rank(robot) < 2 || robots <= ALL_LABELS_UP_TO };
    port.label(run.ids[robot], place(port, robot), halfSizes(port, robot), options);
  }
}

function drawReferences(port) {
  run.bounds.forEach((bound, robot) => {
    const at = place(port, robots + run.movers.length + robot);
    port.oval(at, halfSizes(port, robot, bound), { line: colour(robot), dashes: [4, 3] });
  });
}

// A claim bounds the robot's centre, so the ground that it keeps from others is wider by the radius.
function drawClaims(port) {
  const { pen } = port;
  frame.claims.forEach((corners, robot) => {
    if (!corners.length) return;
    pen.beginPath();
    for (const corner of corners) pen.lineTo(...port.onScreen(corner));
    pen.closePath();
    const width = 2 * halfSizes(port, robot, run.bounds[robot] ?? 0)[0];
    pen.save();
    Object.assign(pen, { strokeStyle: colour(robot) + (frame.flags[robot] & LOST ? "55" : "26"), lineWidth: width, lineJoin: "round" }).stroke();
    Object.assign(pen, { strokeStyle: colour(robot), lineWidth: 1 }).stroke();
    pen.restore();
  });
}

// The last of these frames, with the others as its trails.
function drawWorld(port, past) {
  port.clear();
  port.drawGrid();
  drawRoom(port);
  if (frame) {
    if (showDispatch.checked) drawRoadmap(port);
    if (!port.isSide) drawClaims(port);
    drawGoalsAndTrails(port, past);
    drawLinks(port);
    run.movers.forEach((mover, number) => drawMover(port, mover, number));
    drawReferences(port);
    for (let robot = 0; robot < robots; robot++) drawRobot(port, robot);
    if (showDispatch.checked) drawWaits(port);
    drawLabels(port);
  }
  port.drawScale();
}
