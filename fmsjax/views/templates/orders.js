// The chosen schedule: its late orders, its bottleneck, and the search for an order.
const MOST_ROWS = 500;
const state = { schedule: null, chances: null }; // `chances` are the orders' to be on time, if known

function fill(table, header, rows) {
  table.replaceChildren();
  for (const title of header) (table.rows[0] ?? table.insertRow()).appendChild(document.createElement("th")).textContent = title;
  return rows.map((cells) => {
    const row = table.insertRow();
    for (const cell of cells) row.insertCell().append(cell);
    return row;
  });
}

const lateness = (job) => (data.due[job] === null ? -Infinity : state.schedule.completion[job] - data.due[job]);

function listOrders() {
  const { completion, waits } = state.schedule, hasNotes = data.notes.some(Boolean);
  const jobs = completion.map((_, job) => job).filter((job) => !chart.found || chart.found.has(job));
  jobs.sort((a, b) => lateness(b) - lateness(a) || completion[b] - completion[a]).splice(MOST_ROWS);
  const cells = (job) => [
    data.jobs[job], ...(hasNotes ? [data.notes[job]] : []), data.promised[job], timeText(completion[job]),
    ...(state.chances ? [state.chances[job]] : []), lateness(job) > 0 ? lengthText(lateness(job)) : "", waits[job].map(([cause, time]) => `${cause} ${lengthText(time)}`).join(", "),
  ];
  const header = ["order", ...(hasNotes ? [""] : []), "promised", "planned", ...(state.chances ? ["on time"] : []), "late by", "waited for"];
  fill(byId("orders"), header, jobs.map(cells)).forEach((row, n) => {
    row.dataset.job = jobs[n];
    row.cells[header.length - 2].className = "late";
    if (hasNotes) row.cells[1].className = "notes";
    row.onclick = () => (find((byId("find").value = data.jobs[jobs[n]])), canvas.scrollIntoView({ block: "nearest" }));
  });
}

// An exact name finds that order alone. Other text is looked for in names and notes.
function find(text, keepsView = false) {
  const wanted = text.trim().toLowerCase(), all = data.jobs.map((_, job) => job);
  const exact = all.filter((job) => data.jobs[job].toLowerCase() === wanted);
  const jobs = exact.length ? exact : all.filter((job) => `${data.jobs[job]} ${data.notes[job]}`.toLowerCase().includes(wanted));
  chart.found = wanted ? new Set(jobs) : null;
  const bars = chart.bars.filter((bar) => chart.found?.has(bar.job));
  const from = bars.reduce((least, bar) => Math.min(least, bar.start), Infinity), to = bars.reduce((most, bar) => Math.max(most, bar.end), 0);
  if (keepsView) view(chart.from, chart.to);
  else if (bars.length) view(from - (to - from) / 20, to + (to - from) / 20);
  else view(0, chart.horizon);
  listOrders();
}

function summary() {
  const { completion, uses } = state.schedule, late = completion.filter((_, job) => lateness(job) > 0).length;
  const due = data.due.some((time) => time !== null) && completion.length ? `${late} of ${completion.length} orders are late. ` : "";
  return `${due}The plan ends at ${timeText(completion.reduce((a, b) => Math.max(a, b)))}. ` +
    `The bottleneck is ${uses[0][0]}, busy for ${(100 * uses[0][1]).toFixed(0)}% of its open time.`;
}

// `moved` is a set of "job/operation".
function showSchedule(schedule, keepsView = false, moved = new Set()) {
  state.schedule = schedule;
  const { kind, lane, job, operation, start, end, origin, destination, kept, pinned, member, members } = state.schedule.bars;
  chart.bars = kind.map((k, i) => ({
    kind: data.kinds[k], lane: lane[i], job: job[i], operation: operation[i],
    start: start[i], end: end[i], origin: origin[i], destination: destination[i], kept: kept[i],
    pinned: pinned[i], member: member[i], members: members[i], moved: k === 0 && moved.has(`${job[i]}/${operation[i]}`),
  }));
  chart.horizon = state.schedule.completion.reduce((a, b) => Math.max(a, b), 0) || 1;
  byId("summary").textContent = schedule.uses.length ? summary() : "";
  const meter = (value) => Object.assign(document.createElement("meter"), { value });
  const uses = state.schedule.uses.map(([name, share, waited]) => [name, meter(share), `${(100 * share).toFixed(0)}%`, lengthText(waited)]);
  fill(byId("use"), ["", "busy", "", "orders waited for it"], uses);
  const keys = [...new Set(chart.bars.map((bar) => bar.kind))].map((name) => [name, data.kindColours[name] ?? data.jobColours[0]]);
  if (data.closed.some((spans) => spans.length)) keys.push(["closed", data.closedColour]);
  if (data.now) keys.push(["kept (underlined), up to now", "#1d2530"]);
  if (moved.size) keys.push(["moved (underlined)", MOVED]);
  if (chart.bars.some((bar) => bar.members > 1)) keys.push(["a load: orders one above the other", null]);
  if (chart.bars.some((bar) => bar.pinned)) keys.push(["\u25bc pinned", null]);
  byId("legend").replaceChildren(...keys.map(([name, colour]) => {
    const entry = document.createElement("span");
    if (colour) entry.appendChild(document.createElement("i")).style.background = colour;
    return entry.append(name), entry;
  }));
  find(byId("find").value, keepsView);
}

byId("find").oninput = (event) => find(event.target.value);
