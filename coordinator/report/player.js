// The controls. recording.js or live.js fills in the frames.
"use strict";
const LONGEST_TRAIL = 601; // frames
const [playButton, slider, clock, speed, statusLine] = ["play", "time", "clock", "speed", "status"].map(element);
const frames = [], lastFrame = () => frames.length - 1;
let current = 0, playback = null;

function draw() {
  drawWorld(frames.slice(Math.max(current + 1 - LONGEST_TRAIL, 0), current + 1));
  if (!frame) return;
  const count = (bit) => frame.flags.filter((flag) => flag & bit).length;
  Object.assign(slider, { max: lastFrame(), value: current });
  clock.textContent = `${frame.time.toFixed(2)} s`;
  statusLine.textContent = `${count(GUARDED)} guarded, ${count(LOST)} lost` + (count(STRAYED) ? `, ${count(STRAYED)} strayed` : "")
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
showDispatch.onchange = side.onchange = draw;
playButton.onclick = () => setPlaying(!playback);
canvas.ondblclick = () => { Object.assign(view, { zoom: 1, x: 0, y: 0 }); draw(); };
canvas.onwheel = (event) => {
  event.preventDefault();
  const factor = Math.max(Math.exp(-event.deltaY / 500), 0.5 / view.zoom);
  const x = event.offsetX - canvas.clientWidth / 2, y = event.offsetY - canvas.clientHeight / 2;
  Object.assign(view, { zoom: view.zoom * factor, x: x + (view.x - x) * factor, y: y + (view.y - y) * factor });
  draw();
};
canvas.onpointermove = (event) => {
  if (event.buttons) {
    view.x += event.movementX;
    view.y += event.movementY;
    draw();
  }
  const isUnder = (robot, [x, y]) => Math.hypot(x - event.offsetX, y - event.offsetY) < pixelRadius(robot) + 2;
  if (frame) canvas.title = run.ids.find((_, robot) => isUnder(robot, place(robot))) ?? "";
};
addEventListener("resize", draw);
