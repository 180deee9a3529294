// Takes the frames of a run that is under way, as live/live_run.py sends them.
"use strict";
{
  const kept = Math.min(Math.max(600000 / robots, 20), 6000), events = new EventSource("frames");
  const followButton = element("follow"), headline = document.querySelector("h1");
  let isDrawDue = false, shownWarnings = "";

  // A hidden tab draws nothing, and a slow one skips frames.
  function drawSoon() {
    if (!isDrawDue) requestAnimationFrame(() => { isDrawDue = false; draw(); });
    isDrawDue = true;
  }

  function widenViewFor(points) {
    points.forEach((value, k) => {
      const axis = k % run.low.length, low = run.low[axis], high = low + run.size[axis], border = run.size[axis] / 10;
      if (value === null || (value >= low && value <= high)) return;
      run.low[axis] = Math.min(low, value - border);
      run.size[axis] = Math.max(high, value + border) - run.low[axis];
    });
  }

  function end(style, words, sentences, figures) {
    events.close();
    headline.textContent = words;
    element("verdict").className = style;
    element("verdict").append(...sentences.map((sentence) => made("p", sentence)));
    for (const [name, value] of Object.entries(figures)) document.querySelector("dl").append(made("dt", name), made("dd", value));
    document.querySelector("dl").hidden = false;
    followButton.hidden = true;
    element("console")?.remove();
    Object.assign(operator, { press() {}, draw() {}, choose() {} });
  }

  events.onmessage = (event) => {
    const news = JSON.parse(event.data), before = frames.at(-1) ?? { goals: run.goals, roadmap: [] };
    const follows = current >= lastFrame();
    frames.push({ goals: before.goals, roadmap: before.roadmap, ...news.frame });
    if (frames.length > kept) { frames.shift(); current = Math.max(current - 1, 0); }
    if (follows) current = lastFrame();
    followButton.disabled = follows;
    element("traffic").hidden &&= !news.frame.roadmap?.length;
    widenViewFor(news.frame.points);
    drawSoon();
    if (news.warnings.join("\n") !== shownWarnings) {
      shownWarnings = news.warnings.join("\n");
      element("warnings").replaceChildren(...news.warnings.reverse().map((warning) => made("li", warning)));
      element("verdict").className = "doubtful";
    }
    if (news.end) return end(news.end.grade, news.headline, news.end.problems, news.end.figures);
    headline.textContent = news.headline;
    if (news.failed) element("verdict").className = "bad";
  };
  events.onerror = () => end("bad", "The connection to the run was lost.", ["This picture is no longer live."], {});
  followButton.onclick = () => { setPlaying(false); current = lastFrame(); draw(); };
  draw();
}
