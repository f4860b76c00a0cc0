const MOST_BARS = 3000; // more than this in view are drawn as outlines, which is far faster
const PATTERNS = { setup: "/", blocking: "x" };
const frontPanels = [];
let bars = [];

const describe = (row) => data.objectives.map((name, k) => `${name} ${number(data.values[row][k])}`);
const colourOf = (bar) => data.kindColours[bar.kind] ?? data.jobColours[bar.job % data.jobColours.length];
const thickness = (kind) => (kind.endsWith("trip") ? 0.45 : 0.8);
const laneAxis = () => ({
  tickvals: data.lanes.map((_, lane) => lane), ticktext: data.lanes.map(safe),
  range: [data.lanes.length - 0.5, -0.5], automargin: true, zeroline: false, showgrid: false, fixedrange: true,
});
const laneHeight = () => 100 + data.lanes.length * (data.lanes.length > 40 ? 13 : 28);

function groups(items, keyOf) {
  const found = new Map();
  for (const item of items) {
    const key = keyOf(item);
    found.has(key) ? found.get(key).push(item) : found.set(key, [item]);
  }
  return [...found];
}

function frontView(pair, chosen) {
  const rows = data.values.map((_, row) => row);
  const text = rows.map((row) => [`solution ${data.solutions[row]}`, ...describe(row)].map(safe).join("<br>"));
  const colour = (row) => (row === chosen ? "#e0443e" : "#2a6fb0");
  if (!pair) { // parallel coordinates, as lines that can be clicked
    const ranges = data.objectives.map((_, k) => [Math.min(...column(data.values, k)), Math.max(...column(data.values, k))]);
    const traces = [...rows.filter((row) => row !== chosen), chosen].map((row) => ({
      x: ranges.map((_, k) => k), y: ranges.map(([least, most], k) => (data.values[row][k] - least) / (most - least || 1)),
      customdata: ranges.map(() => row), hovertext: text[row], hoverinfo: "text", mode: "lines+markers",
      opacity: row === chosen ? 1 : 0.35, line: { color: colour(row), width: row === chosen ? 3 : 1 },
    }));
    const ticktext = data.objectives.map((name, k) => `${safe(name)}<br>${ranges[k].map(number).join(" to ")}`);
    return [traces, { height: 400, xaxis: { tickvals: ranges.map((_, k) => k), ticktext, automargin: true, zeroline: false }, yaxis: axis("from best (0) to worst (1)") }];
  }
  const [x, y] = pair;
  const points = (values) => ({ x: column(values, x), y: y < 0 ? values.map(() => 0) : column(values, y), mode: "markers" });
  const marker = { color: rows.map(colour), size: rows.map((row) => (row === chosen ? 14 : 8)) };
  const traces = [{ ...points(data.values), name: "fmsjax", customdata: rows, hovertext: text, hoverinfo: "text", marker }];
  for (const [source, values] of Object.entries(data.published)) {
    traces.push({ ...points(values), name: safe(source), hoverinfo: "x+y+name", hoverlabel: { namelength: -1 }, marker: { symbol: "x", size: 8 } });
  }
  const yaxis = y < 0 ? { visible: false } : axis(data.objectives[y]);
  return [traces, { height: y < 0 ? 150 : 380, xaxis: axis(data.objectives[x]), yaxis, showlegend: traces.length > 1, uirevision: 1 }];
}

function details(bar) {
  const lines = [`${data.jobs[bar.job]}: ${bar.kind}`];
  if (bar.origin < 0) lines.push(`operation ${bar.operation} on ${data.lanes[bar.lane]}`);
  else if (bar.kind === "empty trip") lines.push(`to fetch it from ${data.stations[bar.origin]}`);
  else lines.push(`from ${data.stations[bar.origin]} to ${data.stations[bar.destination]}`);
  lines.push(`${number(bar.start)} to ${number(bar.end)} (${number(bar.end - bar.start)})`);
  return lines.map(safe).join("<br>");
}

function barTraces(shown, span) {
  const fits = (bar) => bar.kind === "processing" && (bar.end - bar.start) / span > (data.jobs[bar.job].length + 0.5) / 170;
  return groups(shown, (bar) => bar.kind).map(([kind, some]) => ({
    type: "bar", orientation: "h", name: kind, width: thickness(kind),
    y: some.map((bar) => bar.lane), base: some.map((bar) => bar.start), x: some.map((bar) => bar.end - bar.start),
    text: some.map((bar) => (fits(bar) ? safe(data.jobs[bar.job]) : "")), textposition: "inside", insidetextanchor: "middle",
    textangle: 0, textfont: { size: 10, color: "#000" }, hovertext: some.map(details), hoverinfo: "text",
    marker: { color: data.kindColours[kind] ?? some.map(colourOf), line: { color: "#444", width: 0.5 }, pattern: { shape: PATTERNS[kind] ?? "" } },
  }));
}

function outlineTraces(shown) {
  return groups(shown, colourOf).map(([colour, some]) => {
    const x = [], y = [];
    for (const { start, end, lane, kind } of some) {
      const half = thickness(kind) / 2;
      x.push(start, end, end, start, null);
      y.push(lane - half, lane - half, lane + half, lane + half, null);
    }
    const name = some[0].kind;
    return { x, y, name, mode: "none", fill: "toself", fillcolor: colour, hoverinfo: "skip", showlegend: name in data.kindColours };
  });
}

function drawGantt(range) {
  const horizon = bars.reduce((most, bar) => Math.max(most, bar.end), 0) || 1;
  const [from, to] = range ?? [0, horizon];
  const shown = bars.length > MOST_BARS ? bars.filter((bar) => bar.end >= from && bar.start <= to) : bars;
  const crowded = shown.length > MOST_BARS;
  if (bars.length) {
    byId("hint").textContent = "Each job has a colour; thin bars are trips. Drag to zoom in, and double-click to zoom out. " +
      (crowded ? "Details show on hover once you zoom in." : "Hover for details.");
  }
  const layout = { height: laneHeight(), barmode: "overlay", showlegend: true, xaxis: axis("time", { range: [from, to] }), yaxis: laneAxis() };
  const traces = crowded ? outlineTraces(shown) : barTraces(shown, to - from);
  return draw(byId("gantt"), [...traces, { x: [0, horizon], y: [0, 0], mode: "none", hoverinfo: "skip", showlegend: false }], layout);
}

function drawLateness() {
  const ends = data.jobs.map(() => 0);
  for (const bar of bars) if (["processing", "loaded trip"].includes(bar.kind)) ends[bar.job] = Math.max(ends[bar.job], bar.end);
  const hasDue = data.due.some((due) => due !== null);
  const value = (job) => ends[job] - (hasDue ? data.due[job] : 0);
  let jobs = data.jobs.map((_, job) => job).filter((job) => bars.length && (!hasDue || data.due[job] !== null));
  const cut = jobs.length > 1000;
  if (cut) jobs = jobs.sort((a, b) => value(b) - value(a)).slice(0, 1000);
  byId("lateness-title").textContent = (hasDue ? "Lateness per job" : "Completion per job") + (cut ? " (the latest 1,000)" : "");
  const trace = {
    type: "bar", x: jobs.map((_, place) => place), y: jobs.map(value), hoverinfo: "text",
    hovertext: jobs.map((job) => `${safe(data.jobs[job])}: done at ${number(ends[job])}` + (hasDue ? `, due at ${number(data.due[job])}` : "")),
    marker: { color: jobs.map((job) => (hasDue && value(job) > 0 ? "#e0443e" : "#2a6fb0")) },
  };
  const tickvals = trace.x.filter((place) => place % Math.ceil(jobs.length / 28) === 0);
  const xaxis = { tickvals, ticktext: tickvals.map((place) => safe(data.jobs[jobs[place]])), automargin: true };
  draw(byId("lateness"), [trace], { xaxis, yaxis: axis(hasDue ? "late (+) or early (-)" : "completion") });
}

function drawUse() {
  const horizon = bars.reduce((most, bar) => Math.max(most, bar.end), 0) || 1;
  const traces = groups(bars, (bar) => bar.kind).map(([kind, some]) => {
    const x = data.lanes.map(() => 0);
    for (const bar of some) x[bar.lane] += (bar.end - bar.start) / horizon;
    const marker = { color: data.kindColours[kind] ?? (kind === "processing" ? "#2a6fb0" : "#5fbf9f"), line: { color: "#444", width: 0.3 } };
    return { type: "bar", orientation: "h", name: kind, x, y: x.map((_, lane) => lane), marker, hovertemplate: "%{x:.1%}" };
  });
  const xaxis = axis("share of the makespan", { range: [0, 1], tickformat: ".0%" });
  draw(byId("use"), traces, { height: Math.max(330, 100 + 13 * data.lanes.length), barmode: "stack", showlegend: true, xaxis, yaxis: laneAxis() });
}

function show(row) {
  const solution = data.solutions[row];
  byId("solution").value = row;
  const stored = byId(`schedule-${solution}`);
  const [kind = [], lane, job, operation, start, end, origin, destination] = stored ? JSON.parse(stored.textContent) : [];
  bars = kind.map((k, i) => ({
    kind: data.kinds[k], lane: lane[i], job: job[i], operation: operation[i],
    start: start[i], end: end[i], origin: origin[i], destination: destination[i],
  }));
  byId("hint").textContent = `This schedule was left out to keep the page small. To see it, run: fmsjax report FOLDER solution=${solution}`;
  for (const [element, pair] of frontPanels) draw(element, ...frontView(pair, row));
  drawGantt();
  drawLateness();
  drawUse();
}

const count = data.objectives.length;
for (const pair of count === 1 ? [[0, -1]] : count <= 3 ? pairsOf(count) : [null]) frontPanels.push([panel(byId("front")), pair]);
data.solutions.forEach((solution, row) => byId("solution").add(new Option(`Solution ${solution}: ${describe(row).join(", ")}`, row)));
byId("solution").onchange = (event) => show(Number(event.target.value));
show(data.solutions.indexOf(data.chosen));
for (const [element] of frontPanels) {
  element.on("plotly_click", ({ points }) => points[0].customdata !== undefined && show(points[0].customdata));
}
byId("gantt").on("plotly_relayout", (change) => {
  if ("xaxis.range[0]" in change) drawGantt([change["xaxis.range[0]"], change["xaxis.range[1]"]]);
  else if (change["xaxis.autorange"] || change["xaxis.range"]) drawGantt();
});
byId("gantt").on("plotly_doubleclick", () => drawGantt());
const curves = [...(count > 1 ? ["hypervolume"] : []), ...data.objectives].map((name) => [panel(byId("convergence")), name]);
for (const [element, name] of curves) {
  const trace = { x: data.history.evaluations, y: data.history[name], mode: "lines+markers", marker: { size: 3 }, line: { shape: "hv" } };
  draw(element, [trace], { height: 240, xaxis: axis("evaluations"), yaxis: axis(name === "hypervolume" ? name : `best ${name}`) });
}
