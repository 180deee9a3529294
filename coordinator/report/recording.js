// Unpacks the frames that page.py has put into the page.
"use strict";
{
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const shares = new DataView(bytes(run.points).buffer), flags = bytes(run.flags), headings = bytes(run.headings);
  const axes = run.low.length, numbers = axes * (robots + run.movers.length + run.bounds.length);
  let goals = run.goals, change = 0;
  run.times.forEach((time, at) => {
    if (run.newGoals[change]?.[0] === at) goals = [...goals];
    for (; run.newGoals[change]?.[0] === at; change++) goals[run.newGoals[change][1]] = run.newGoals[change][2];
    const own = (values) => values.subarray(at * robots, (at + 1) * robots);
    const coordinate = (_, k) => {
      const share = shares.getUint16(2 * (at * numbers + k), true);
      return share === 65535 ? NaN : run.low[k % axes] + (share / 65534) * run.size[k % axes];
    };
    frames.push({
      time, goals, flags: own(flags), links: run.links[at], mu: run.mu[at], waits: run.waits[at],
      points: new Float64Array(numbers).map(coordinate),
      headings: Array.from(own(headings), (turn) => (turn < 255 ? (2 * Math.PI * turn) / 254 : null)),
      roadmap: run.roadmaps[run.roadmap[at]] ?? [],
    });
  });
  draw();
}
