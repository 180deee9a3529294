// Gives orders, through live/server.py. The secret is the link's fragment, which a browser sends to no server.
"use strict";
{
  const answer = element("answer");
  let secret = location.hash.slice(1);
  const [forAll, forOne] = [".all", ".one"].map((part) => [...document.querySelectorAll(`#console ${part} button`)]);
  let draft = null; // the goal that is being placed

  async function order(verb, robot, numbers = []) {
    const show = (textContent, className) => Object.assign(answer, { textContent, className });
    show("Sending…", "");
    try {
      const body = JSON.stringify({ verb, robot: robot === null ? null : run.ids[robot], numbers });
      const reply = await fetch("orders", { method: "POST", headers: { Authorization: `Bearer ${secret}` }, body });
      const { done, refused, unconfirmed } = await reply.json();
      if (done) show(`Done: ${done}`, "");
      else show(refused ? `Refused: ${refused}` : `Not confirmed: ${unconfirmed}`, "refused");
    } catch {
      show("The run did not answer, so the order may not have been carried out.", "refused");
    }
  }

  operator.choose = () => {
    const place = chosen !== null && run.turns[chosen] ? "click a place to send it, or drag for a heading" : "click a place to send it";
    const invitation = chosen === null ? "Click a robot, and then a place." : `${run.ids[chosen]}: ${place}.`;
    element("chosen").textContent = secret ? invitation : "To give orders, open the whole link, with the secret after its #.";
    for (const button of forAll) button.disabled = !secret;
    for (const button of forOne) button.disabled = !secret || chosen === null;
    for (const { canvas } of viewports) canvas.style.cursor = chosen !== null && secret ? "crosshair" : "";
    draft = null;
  };

  // A view shows two axes. Along a third, the robot keeps its goal's coordinate, or else its own.
  operator.press = (port, start) => {
    if (chosen === null || !secret || !frame) return null;
    const robot = chosen, digits = 2 - Math.floor(Math.log10(run.radii[robot]));
    const goal = (frame.goals[robot] ?? position(robot)).slice(0, dimensions);
    port.inWorld(start).forEach((value, k) => { goal[port.axes[k]] = Number(value.toFixed(Math.max(digits, 0))); });
    draft = goal;
    return {
      move([x, y]) {
        const isDragged = run.turns[robot] && Math.hypot(x - start[0], y - start[1]) >= 2 * LEAST_DRAG;
        if (draft) draft = isDragged ? [...goal, Number(Math.atan2(start[1] - y, x - start[0]).toFixed(2))] : goal;
      },
      release() {
        if (draft) order("goto", robot, draft);
        choose(null);
      },
    };
  };

  operator.draw = () => { if (draft) viewports.forEach((port) => drawGoal(port, chosen, draft)); };
  for (const button of forAll) button.onclick = () => order(button.dataset.verb, null);
  for (const button of forOne) button.onclick = () => order(button.dataset.verb, chosen);
  // A browser does not load the page again when only the secret is added to its address.
  window.onhashchange = () => { secret = location.hash.slice(1); operator.choose(); };
  operator.choose();
}
