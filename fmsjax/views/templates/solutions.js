// The report's choice among the points of the front.
const NO_SCHEDULE = { bars: { kind: [] }, completion: [], waits: [], uses: [] };
const describe = (row) => data.descriptions[row];
Object.assign(state, { row: 0, onShow: () => {} });

function show(row) {
  const solution = data.solutions[row];
  const stored = byId(`schedule-${solution}`);
  state.row = row;
  byId("solution").value = row;
  showSchedule(stored ? JSON.parse(stored.textContent) : NO_SCHEDULE);
  if (!stored) byId("summary").textContent = `This schedule was left out to keep the page small. To see it, run: fmsjax report FOLDER solution=${solution}`;
  state.onShow();
}

data.solutions.forEach((solution, row) => byId("solution").add(new Option(`Solution ${solution}: ${describe(row).join(", ")}`, row)));
byId("solution").onchange = (event) => show(Number(event.target.value));
show(data.solutions.indexOf(data.chosen));
