// On the board, an operation is dragged to a time or a machine, which pins it there.
const LEAST_DRAG = 5; // pixels
const STEP_MINUTES = 5;

function snapped(time) {
  const step = data.start ? (data.day * STEP_MINUTES) / 1440 : Math.min(1, 10 ** Math.floor(Math.log10(5 * perPixel())));
  return Math.max(Number((Math.round(time / step) * step).toFixed(6)), 0);
}

// What was not dragged stays open, so a move straight up or down pins only the machine.
function dropAt(event) {
  const { bar, x } = chart.held;
  const lane = Math.min(Math.max(laneAt(event), 0), data.machines.length - 1);
  const isShifted = Math.abs(event.offsetX - x) >= LEAST_DRAG;
  const start = isShifted ? snapped(bar.start + (event.offsetX - x) * perPixel()) : null;
  return { lane, start, isMoved: isShifted || lane !== bar.lane };
}

function choose(bar) {
  board.chosen = { job: data.jobs[bar.job], operation: bar.operation };
  byId("chosen").textContent = `${data.jobs[bar.job]}, operation ${data.labels[bar.job][bar.operation - 1] ?? bar.operation}`;
  const inputs = byId("pin").elements;
  inputs.machine.value = data.lanes[bar.lane];
  inputs.start.value = data.start ? dateAt(bar.start).toISOString().slice(0, 16) : bar.start;
}

canvas.addEventListener("pointerdown", (event) => {
  const bar = barAt(event);
  if (event.button || board.isAsking || bar?.kind !== "processing" || bar.lane >= data.machines.length) return;
  choose(bar);
  chart.held = { bar, x: event.offsetX };
  canvas.setPointerCapture(event.pointerId);
});

canvas.addEventListener("pointermove", (event) => {
  if (!chart.held) return;
  const { bar } = chart.held;
  const { lane, start, isMoved } = dropAt(event);
  const left = canvas.offsetLeft + LEFT + ((start ?? bar.start) - chart.from) / perPixel();
  const width = Math.max((bar.end - bar.start) / perPixel(), LEAST_DRAG);
  Object.assign(byId("ghost").style, { left: `${left}px`, top: `${canvas.offsetTop + TOP + lane * LANE}px`, width: `${width}px`, height: `${LANE}px` });
  byId("ghost").hidden = !isMoved;
  const tip = Object.assign(byId("tip"), { hidden: !isMoved, textContent: `${data.lanes[lane]}, ${start === null ? "any time" : timeText(start)}` });
  Object.assign(tip.style, { left: `${event.clientX + 12}px`, top: `${event.clientY + 14}px` });
});

canvas.addEventListener("pointerup", (event) => {
  if (!chart.held) return;
  const { lane, start, isMoved } = dropAt(event);
  chart.held = null;
  byId("tip").hidden = true;
  if (isMoved) ask({ kind: "pin", ...board.chosen, machine: data.lanes[lane], start });
  else byId("pin").parentElement.open = true;
});

canvas.addEventListener("pointercancel", () => {
  chart.held = null;
  byId("ghost").hidden = true;
});
