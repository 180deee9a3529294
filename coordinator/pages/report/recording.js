// Unpacks the frames that page.py has put into the page.
"use strict";
{
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const shares = new DataView(bytes(run.points).buffer), flags = bytes(run.flags), headings = bytes(run.headings), status = bytes(run.status);
  const axes = run.low.length, numbers = axes * (robots + run.movers.length + run.bounds.length);
  // Takes each frame in turn, and gives the values with the changes up to it.
  const following = (values, changes) => {
    let next = 0;
    return (at) => {
      if (changes[next]?.[0] === at) values = [...values];
      for (; changes[next]?.[0] === at; next++) values[changes[next][1]] = changes[next][2];
      return values;
    };
  };
  const goalsAt = following(run.goals, run.newGoals), reasonsAt = following([], run.newReasons);
  run.times.forEach((time, at) => {
    const own = (values) => values.subarray(at * robots, (at + 1) * robots);
    const coordinate = (_, k) => {
      const share = shares.getUint16(2 * (at * numbers + k), true);
      return share === 65535 ? NaN : run.low[k % axes] + (share / 65534) * run.size[k % axes];
    };
    frames.push({
      time, goals: goalsAt(at), status: own(status), reasons: reasonsAt(at),
      flags: own(flags), links: run.links[at], mu: run.mu[at], waits: run.waits[at], claims: run.claims[at], ages: run.ages[at],
      points: new Float64Array(numbers).map(coordinate),
      headings: Array.from(own(headings), (turn) => (turn < 255 ? (2 * Math.PI * turn) / 254 : null)),
      roadmap: run.roadmaps[run.roadmap[at]] ?? [],
    });
  });
  draw();
}
