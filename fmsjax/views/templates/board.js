// The board: it asks the server, and shows what comes back.
const POLL = 400; // milliseconds
const board = { version: -1, steps: [], current: 0, chosen: null, isAsking: false, refusal: "" };

async function call(path, fields) {
  const request = fields && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(fields) };
  try {
    return await (await fetch(`${path}${location.search}&version=${board.version}`, request)).json();
  } catch {
    return { error: "The board does not answer. Its steps are stored: `fmsjax board FOLDER` opens them again." };
  }
}

function say(text, isRefusal = false) {
  Object.assign(byId("status"), { textContent: text, className: isRefusal ? "late" : "" });
}

async function ask(fields) {
  if (board.isAsking) return;
  board.isAsking = true;
  say("Working\u2026");
  const answer = await call("ask", fields);
  board.isAsking = false;
  board.refusal = answer.error ? `Nothing was changed: ${answer.error}` : "";
  byId("ghost").hidden = true;
  receive(answer);
}

async function poll() {
  const answer = board.isAsking ? null : await call("state");
  if (answer && !board.isAsking && !chart.held) receive(answer);
  setTimeout(poll, POLL);
}

function receive(answer) {
  if (answer.chart && answer.version > board.version) showStep(answer);
  const fault = board.refusal || answer.error || board.broken;
  const work = answer.searching ? "Searching for a better plan\u2026" : answer.assessing ? "Working out the risk\u2026" : "";
  say(fault || answer.note || work || "Ready.", Boolean(fault));
}

function button(text, onclick) {
  return Object.assign(document.createElement("button"), { textContent: text, onclick });
}

function fillTable(id, [header, ...rows]) {
  fill(byId(id), header, rows.map((row) => row.map((cell) => cell ?? "")));
}

function showStep(answer) {
  const isFirst = board.version < 0;
  Object.assign(board, { version: answer.version, steps: answer.steps, current: answer.current, broken: answer.broken.join("\n") });
  Object.assign(data, answer.chart);
  state.chances = answer.chances;
  showSchedule(answer.schedule, !isFirst, new Set(answer.moved.map((pair) => pair.join("/"))));
  showSteps(answer.baseline);
  byId("jobs").replaceChildren(...data.jobs.map((name, job) => new Option(data.notes[job], name)));
  byId("changes").hidden = answer.baseline === null;
  for (const [name, table] of Object.entries(answer.changes)) fillTable(`changes-${name}`, table);
  byId("offer").hidden = !answer.promise;
  if (answer.promise) {
    const [header, ...rows] = answer.promise;
    const withButton = (row) => [...row, button(`Take ${row[0]}`, () => ask({ kind: "take", way: row[0] }))];
    fillTable("promise", [[...header, ""], ...rows.map(withButton)]);
  }
}

function showSteps(baseline) {
  byId("steps").replaceChildren(...board.steps.map(([label, parent], step) => {
    const item = document.createElement("li");
    const origin = parent === null || parent === step - 1 ? "" : ` (from ${parent + 1})`;
    item.append(button(label + origin, () => ask({ kind: "go", step })));
    if (step === board.current) item.ariaCurrent = "step";
    return item;
  }));
  byId("baseline").replaceChildren(...board.steps.map(([label], step) => new Option(`${step + 1}. ${label}`, step, false, step === baseline)));
  byId("undo").disabled = board.steps[board.current][1] === null;
}

function fieldsOf(form) {
  const valueOf = (input) => {
    if (input.multiple) return [...input.selectedOptions].map((option) => option.value);
    return input.type === "number" && input.value ? Number(input.value) : input.value;
  };
  return Object.fromEntries([...form.querySelectorAll("[name]")].map((input) => [input.name, valueOf(input)]));
}

for (const form of document.forms) {
  form.onsubmit = (event) => {
    event.preventDefault();
    ask({ kind: form.id, ...board.chosen, ...fieldsOf(form) });
  };
}
for (const select of document.querySelectorAll("select[name]")) {
  for (const name of [...data.machines, ...(select.multiple ? data.people : [])]) select.add(new Option(name, name));
}
byId("undo").onclick = () => ask({ kind: "go", step: board.steps[board.current][1] });
byId("search").onclick = () => ask({ kind: "search" });
byId("risk").onclick = () => ask({ kind: "risk" });
byId("unpin").onclick = () => ask({ kind: "unpin", ...board.chosen });
byId("baseline").onchange = (event) => ask({ kind: "compare", step: Number(event.target.value) });
poll();
