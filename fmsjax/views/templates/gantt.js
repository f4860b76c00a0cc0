// The Gantt chart, on a canvas, which stays quick with a hundred thousand bars.
const LEFT = 130, TOP = 24, LANE = data.lanes.length > 600 ? 7 : data.lanes.length > 40 ? 14 : 28;
const chart = { bars: [], horizon: 1, from: 0, to: 1, found: null, held: null }; // `found` is a set of jobs
const MOVED = "#d9480f";
const canvas = byId("gantt");

const dateAt = (time) => new Date(Date.parse(data.start) + Math.round((time / data.day) * 86400) * 1000);
const dayText = (date) => `${date.toUTCString().slice(0, 3)} ${date.toISOString().slice(0, 10)}`;
const timeText = (time) => (data.start ? `${dayText(dateAt(time))} ${dateAt(time).toISOString().slice(11, 16)}` : number(time));
const lengthText = (time) => (data.start ? `${((time * 24) / data.day).toFixed(1)} h` : number(time));
const colourOf = (bar) => data.kindColours[bar.kind] ?? data.jobColours[bar.job % data.jobColours.length];
const perPixel = () => (chart.to - chart.from) / (canvas.clientWidth - LEFT);
const timeAt = (event) => chart.from + (event.offsetX - LEFT) * perPixel();

function ticks() {
  const least = 110 * perPixel(), hour = data.day / 24;
  let step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least), zero = 0;
  if (data.start) {
    step = [1 / 60, 1 / 12, 0.25, 1, 3, 6, 12, 24, 48, 168, 336].map((n) => n * hour).find((n) => n >= least) ?? Math.ceil(least / hour / 168) * hour * 168;
    zero = ((Date.UTC(1970, 0, 5) - Date.parse(data.start)) / 36e5) * hour; // a Monday, at midnight
  }
  const found = [];
  for (let n = Math.ceil((chart.from - zero) / step); zero + n * step <= chart.to && found.length < 99; n++) {
    const time = zero + n * step, text = timeText(time);
    found.push([time, !data.start ? text : text.endsWith("00:00") ? text.slice(0, -6) : text.slice(0, 4) + text.slice(-5)]);
  }
  return found;
}

function drawGantt() {
  const width = canvas.clientWidth, height = TOP + LANE * data.lanes.length, ratio = Math.min(devicePixelRatio, 16000 / height);
  Object.assign(canvas, { width: width * ratio, height: height * ratio }).style.height = `${height}px`;
  const pen = canvas.getContext("2d"), scale = 1 / perPixel(), x = (time) => LEFT + (time - chart.from) * scale;
  const box = (start, end, lane, share) => {
    const left = Math.max(x(start), LEFT), right = Math.min(x(end), width);
    return [left, TOP + LANE * (lane + (1 - share) / 2), Math.max(right - left, 0.5), LANE * share];
  };
  pen.scale(ratio, ratio);
  Object.assign(pen, { font: `${Math.min(12, LANE)}px system-ui, sans-serif`, textBaseline: "middle", strokeStyle: "#444", lineWidth: 0.5 });
  data.lanes.forEach((name, lane) => {
    pen.fillStyle = "#1d2530";
    pen.fillText(name.slice(0, 30), 0, TOP + LANE * (lane + 0.5), LEFT - 6);
    pen.fillStyle = data.closedColour;
    const spans = data.closed[data.hours[lane]];
    for (let n = 0; n < spans.length; n += 2) if (spans[n + 1] > chart.from && spans[n] < chart.to) pen.fillRect(...box(spans[n], spans[n + 1], lane, 1));
  });
  for (const [time, text] of ticks()) {
    pen.fillStyle = "#c3cad3";
    pen.fillRect(x(time), 4, 1, height);
    pen.fillStyle = "#5a6675";
    pen.fillText(text, x(time) + 4, TOP / 2);
  }
  const named = [];
  for (const bar of chart.bars) {
    if (bar.end < chart.from || bar.start > chart.to) continue;
    const place = box(bar.start, bar.end, bar.lane, bar.origin < 0 ? 0.8 : 0.45), isDim = chart.found && !chart.found.has(bar.job);
    place[3] /= bar.members;
    place[1] += bar.member * place[3];
    pen.fillStyle = colourOf(bar);
    pen.globalAlpha = isDim ? 0.12 : 1;
    pen.fillRect(place[0], place[1], place[2], place[3]);
    if (bar.kind === "pause") continue;
    if (bar.kept || bar.moved) {
      pen.fillStyle = bar.kept ? "#1d2530" : MOVED;
      pen.fillRect(place[0], place[1] + place[3] - 4, place[2], 4);
    }
    if (place[2] > 4 || (chart.found && !isDim)) pen.strokeRect(...place);
    if (bar.kind === "processing" && !isDim && place[3] >= Math.min(10, LANE * 0.8) && place[2] > 6.5 * data.jobs[bar.job].length + 4) named.push([data.jobs[bar.job], place]);
  }
  Object.assign(pen, { globalAlpha: 1, fillStyle: "#000", font: `${Math.min(11, LANE - 3)}px system-ui, sans-serif` });
  for (const [name, [left, top, room, tall]] of named) pen.fillText(name, left + 3, top + tall / 2, room - 4);
  for (const bar of chart.bars.filter((each) => each.pinned && each.start >= chart.from)) {
    pen.fill(new Path2D(`M ${x(bar.start) - 6} ${TOP + LANE * bar.lane - 1} h 12 l -6 9 z`));
  }
  if (data.now && data.now >= chart.from) pen.fillRect(x(data.now) - 1, TOP - 4, 2, height);
}

function view(from, to) {
  const span = Math.min(Math.max(to - from, chart.horizon * 1e-6), chart.horizon);
  chart.from = Math.min(Math.max(from, 0), chart.horizon - span);
  chart.to = chart.from + span;
  drawGantt();
}

function zoom(factor, centre = (chart.from + chart.to) / 2) {
  view(centre - (centre - chart.from) / factor, centre + (chart.to - centre) / factor);
}

function details(bar) {
  const lines = [`${data.jobs[bar.job]}: ${bar.kind}${bar.kept ? " (kept)" : ""}${bar.pinned ? " (pinned)" : ""}`, data.notes[bar.job]];
  if (bar.members > 1) {
    const load = chart.bars.filter((other) => other.kind === bar.kind && other.lane === bar.lane && other.start === bar.start && other !== bar);
    if (bar.kind === "processing") lines.push(`in one load with ${load.map((other) => data.jobs[other.job]).join(", ")}`);
  }
  if (bar.origin < 0) lines.push(`operation ${data.labels[bar.job][bar.operation - 1] ?? bar.operation} on ${data.lanes[bar.lane]}`);
  else if (bar.kind === "empty trip") lines.push(`to fetch it from ${data.stations[bar.origin]}`);
  else lines.push(`from ${data.stations[bar.origin]} to ${data.stations[bar.destination]}`);
  return [...lines, `${timeText(bar.start)} to ${timeText(bar.end)} (${lengthText(bar.end - bar.start)})`].filter(Boolean).join("\n");
}

const laneAt = (event) => Math.floor((event.offsetY - TOP) / LANE);

function barAt(event) {
  const lane = laneAt(event);
  const time = timeAt(event);
  const height = Math.min(Math.max(((event.offsetY - TOP) / LANE - lane - 0.1) / 0.8, 0), 0.999); // within the bar
  const there = chart.bars.filter((bar) => bar.lane === lane && bar.member === Math.floor(height * bar.members));
  const within = (near) => there.find((bar) => bar.start - near <= time && time <= bar.end + near);
  return within(0) ?? within(perPixel());
}

canvas.onpointermove = (event) => {
  if (chart.held) return; // a bar is being dragged
  if (event.buttons) view(chart.from - event.movementX * perPixel(), chart.to - event.movementX * perPixel());
  const bar = barAt(event);
  const tip = Object.assign(byId("tip"), { hidden: !bar || event.offsetX < LEFT, textContent: bar ? details(bar) : "" });
  Object.assign(tip.style, { left: `${Math.min(event.clientX + 12, innerWidth - tip.offsetWidth - 20)}px`, top: `${event.clientY + 14}px` });
};
canvas.onpointerleave = () => (byId("tip").hidden = true);
canvas.ondblclick = (event) => zoom(3, timeAt(event));
canvas.onwheel = (event) => {
  if (!event.ctrlKey && !event.metaKey) return;
  event.preventDefault();
  zoom(event.deltaY < 0 ? 1.3 : 1 / 1.3, timeAt(event));
};
byId("zoom-in").onclick = () => zoom(2);
byId("zoom-out").onclick = () => zoom(0.5);
byId("zoom-all").onclick = () => view(0, chart.horizon);
addEventListener("resize", drawGantt);
