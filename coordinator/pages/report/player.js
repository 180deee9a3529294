// The controls. recording.js or live.js fills in the frames.
"use strict";
const LONGEST_TRAIL = 601; // frames
const [playButton, slider, clock, speed, statusLine] = ["play", "time", "clock", "speed", "status"].map(element);
const frames = [], lastFrame = () => frames.length - 1;
const LEAST_DRAG = 5; // pixels
let current = 0, playback = null;

// console.js fills these in. `press` returns a gesture, with `move` and `release`, or nothing.
const operator = { press() {}, draw() {}, choose() {} };

function choose(robot) {
  chosen = robot;
  operator.choose();
  draw();
  tableBody.querySelector(".chosen")?.scrollIntoView({ block: "nearest" });
}

function draw() {
  const past = frames.slice(Math.max(current + 1 - LONGEST_TRAIL, 0), current + 1);
  frame = past.at(-1);
  for (const port of viewports) drawWorld(port, past);
  operator.draw();
  if (!frame) return;
  drawTable();
  const count = (bit) => frame.flags.filter((flag) => flag & bit).length;
  Object.assign(slider, { max: lastFrame(), value: current });
  clock.textContent = `${frame.time.toFixed(2)} s`;
  statusLine.textContent = `${count(GUARDED)} corrected by the guard, ${count(LOST)} lost or late`
    + (count(STRAYED) ? `, ${count(STRAYED)} strayed` : "")
    + (frame.waits.length ? `, ${frame.waits.length} waiting` : "");
}

function setPlaying(playing) {
  if (playing && current === lastFrame()) current = 0;
  playback = playing && frame ? { time: frames[current].time, wall: performance.now() } : null;
  playButton.textContent = playback ? "Pause" : "Play";
  if (playback) tick(playback);
}

function tick(own) {
  if (playback !== own) return;
  const now = performance.now();
  own.time += ((now - own.wall) / 1000) * speed.value;
  own.wall = now;
  while (current < lastFrame() && frames[current + 1].time <= own.time) current++;
  draw();
  if (current === lastFrame()) setPlaying(false);
  requestAnimationFrame(() => tick(own));
}

slider.oninput = () => { setPlaying(false); current = Number(slider.value); draw(); };
showDispatch.onchange = draw;
element("view").onchange = (event) => { viewports[1].view = Number(event.target.value); draw(); };
playButton.onclick = () => setPlaying(!playback);
addEventListener("keydown", (event) => event.key === "Escape" && choose(null));

function robotAt(port, [x, y]) {
  let nearest = null, least = Infinity;
  for (let robot = 0; frame && robot < robots; robot++) {
    const [ownX, ownY] = place(port, robot), distance = Math.hypot(ownX - x, ownY - y);
    if (distance < Math.min(Math.max(halfSizes(port, robot)[0], 5) + 2, least)) [nearest, least] = [robot, distance];
  }
  return nearest;
}

// A drag pans, and a click chooses the robot under it.
function panOrChoose(port, start, robot) {
  const [x, y] = [port.x - start[0], port.y - start[1]];
  let hasDragged = false;
  return {
    move(pixel) {
      hasDragged ||= Math.hypot(pixel[0] - start[0], pixel[1] - start[1]) >= LEAST_DRAG;
      if (hasDragged) Object.assign(port, { x: x + pixel[0], y: y + pixel[1] });
    },
    release() { if (!hasDragged) choose(robot === chosen ? null : robot); },
  };
}

for (const port of viewports) {
  const { canvas } = port, pixelOf = (event) => [event.offsetX, event.offsetY];
  let gesture = null;
  canvas.ondblclick = () => { port.reset(); draw(); };
  canvas.onwheel = (event) => {
    event.preventDefault();
    port.zoomAt(pixelOf(event), Math.exp(-event.deltaY / 500));
    draw();
  };
  canvas.onpointerdown = (event) => {
    if (event.button) return;
    const pixel = pixelOf(event), robot = robotAt(port, pixel);
    canvas.setPointerCapture(event.pointerId);
    gesture = (robot === null && operator.press(port, pixel)) || panOrChoose(port, pixel, robot);
  };
  canvas.onpointermove = (event) => {
    canvas.title = run.ids[robotAt(port, pixelOf(event))] ?? "";
    if (!gesture) return;
    gesture.move(pixelOf(event));
    draw();
  };
  canvas.onpointerup = () => { gesture?.release(); gesture = null; };
  canvas.onpointercancel = () => { gesture = null; choose(null); };
  new ResizeObserver(draw).observe(canvas);
}
