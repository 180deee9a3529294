// The table of robots, and the counts above it, which also filter it.
"use strict";
const MOST_ROWS = 300;
const tableBody = element("robots"), columns = tableBody.previousElementSibling.rows[0].cells.length;
let onlyStatus = null;

// Writing the same text again would lay the table out anew.
function setText(node, text) { if (node.textContent !== text) node.textContent = text; }

const countButtons = run.statuses.map((status) => {
  const button = Object.assign(made("button"), { className: status, hidden: true });
  button.onclick = () => { onlyStatus = onlyStatus === status ? null : status; drawTable(); };
  return element("counts").appendChild(button);
});

function drawTable() {
  const counts = run.statuses.map(() => 0);
  for (const code of frame.status) counts[code]++;
  run.statuses.forEach((status, code) => {
    setText(countButtons[code], `${counts[code]} ${status}`);
    Object.assign(countButtons[code], { hidden: !counts[code] && status !== onlyStatus, ariaPressed: status === onlyStatus });
  });
  const matching = [...run.ids.keys()].filter((robot) => onlyStatus === null || statusOf(robot) === onlyStatus);
  const listed = matching.slice(0, MOST_ROWS);
  if (matching.includes(chosen) && !listed.includes(chosen)) listed.push(chosen);
  while (tableBody.rows.length > listed.length) tableBody.deleteRow(-1);
  while (tableBody.rows.length < listed.length) tableBody.insertRow().append(...Array.from({ length: columns }, () => made("td")));
  listed.forEach((robot, number) => {
    const row = tableBody.rows[number], [name, status, reason, lastHeard] = row.cells;
    if (row.robot !== robot) name.style.borderLeftColor = colour(robot);
    row.robot = robot;
    row.classList.toggle("chosen", robot === chosen);
    setText(name, run.ids[robot]);
    if (status.className !== statusOf(robot)) status.className = status.textContent = statusOf(robot);
    setText(reason, frame.reasons[robot] ?? "");
    const age = frame.ages[robot];
    if (lastHeard && age === null) setText(lastHeard, "none");
    else if (lastHeard) setText(lastHeard, age === undefined ? "" : `${age.toFixed(1)} s`);
  });
  const left = matching.length - listed.length;
  setText(element("more"), left ? `And ${left} more. Click a status above to list only those robots.` : "");
}

tableBody.onclick = (event) => {
  const { robot } = event.target.closest("tr") ?? {};
  if (robot !== undefined) choose(robot === chosen ? null : robot);
};
