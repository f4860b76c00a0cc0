// The chosen schedule: its late orders, its bottleneck, and the search for an order.
const MOST_ROWS = 500;
const describe = (row) => data.objectives.map((name, k) => `${name} ${number(data.values[row][k])}`);
const state = { row: 0, schedule: null, onShow: () => {} };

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
    data.jobs[job], ...(hasNotes ? [data.notes[job]] : []), data.due[job] === null ? "" : timeText(data.due[job]), timeText(completion[job]),
    lateness(job) > 0 ? lengthText(lateness(job)) : "", waits[job].map(([cause, time]) => `${cause} ${lengthText(time)}`).join(", "),
  ];
  const header = ["order", ...(hasNotes ? [""] : []), "promised", "planned", "late by", "waited for"];
  fill(byId("orders"), header, jobs.map(cells)).forEach((row, n) => {
    row.dataset.job = jobs[n];
    row.cells[header.length - 2].className = "late";
    if (hasNotes) row.cells[1].className = "notes";
    row.onclick = () => (find((byId("find").value = data.jobs[jobs[n]])), canvas.scrollIntoView({ block: "nearest" }));
  });
}

// An exact name finds that order alone. Other text is looked for in names and notes.
function find(text) {
  const wanted = text.trim().toLowerCase(), all = data.jobs.map((_, job) => job);
  const exact = all.filter((job) => data.jobs[job].toLowerCase() === wanted);
  const jobs = exact.length ? exact : all.filter((job) => `${data.jobs[job]} ${data.notes[job]}`.toLowerCase().includes(wanted));
  chart.found = wanted ? new Set(jobs) : null;
  const bars = chart.bars.filter((bar) => chart.found?.has(bar.job));
  const from = bars.reduce((least, bar) => Math.min(least, bar.start), Infinity), to = bars.reduce((most, bar) => Math.max(most, bar.end), 0);
  bars.length ? view(from - (to - from) / 20, to + (to - from) / 20) : view(0, chart.horizon);
  listOrders();
}

function summary() {
  const { completion, uses } = state.schedule, late = completion.filter((_, job) => lateness(job) > 0).length;
  const due = data.due.some((own) => own !== null) && completion.length ? `${late} of ${completion.length} orders are late. ` : "";
  return `${due}The plan ends at ${timeText(completion.reduce((a, b) => Math.max(a, b)))}. ` +
    `The bottleneck is ${uses[0][0]}, busy for ${(100 * uses[0][1]).toFixed(0)}% of its open time.`;
}

function show(row) {
  const solution = data.solutions[row], stored = byId(`schedule-${solution}`);
  byId("solution").value = state.row = row;
  state.schedule = stored ? JSON.parse(stored.textContent) : { bars: { kind: [] }, completion: [], waits: [], uses: [] };
  const { kind, lane, job, operation, start, end, origin, destination, kept, pinned, member, members } = state.schedule.bars;
  chart.bars = kind.map((k, i) => ({
    kind: data.kinds[k], lane: lane[i], job: job[i], operation: operation[i],
    start: start[i], end: end[i], origin: origin[i], destination: destination[i], kept: kept[i],
    pinned: pinned[i], member: member[i], members: members[i],
  }));
  chart.horizon = state.schedule.completion.reduce((a, b) => Math.max(a, b), 0) || 1;
  byId("summary").textContent = stored ? summary() : `This schedule was left out to keep the page small. To see it, run: fmsjax report FOLDER solution=${solution}`;
  const meter = (value) => Object.assign(document.createElement("meter"), { value });
  const uses = state.schedule.uses.map(([name, share, waited]) => [name, meter(share), `${(100 * share).toFixed(0)}%`, lengthText(waited)]);
  fill(byId("use"), ["", "busy", "", "orders waited for it"], uses);
  const keys = [...new Set(chart.bars.map((bar) => bar.kind))].map((name) => [name, data.kindColours[name] ?? data.jobColours[0]]);
  if (data.closed.some((spans) => spans.length)) keys.push(["closed", data.closedColour]);
  if (data.now) keys.push(["kept (underlined), up to now", "#1d2530"]);
  if (chart.bars.some((bar) => bar.members > 1)) keys.push(["a load: orders one above the other", null]);
  if (chart.bars.some((bar) => bar.pinned)) keys.push(["\u25bc pinned", null]);
  byId("legend").replaceChildren(...keys.map(([name, colour]) => {
    const entry = document.createElement("span");
    if (colour) entry.appendChild(document.createElement("i")).style.background = colour;
    return entry.append(name), entry;
  }));
  find(byId("find").value);
  state.onShow();
}

data.solutions.forEach((solution, row) => byId("solution").add(new Option(`Solution ${solution}: ${describe(row).join(", ")}`, row)));
byId("solution").onchange = (event) => show(Number(event.target.value));
byId("find").oninput = (event) => find(event.target.value);
show(data.solutions.indexOf(data.chosen));
