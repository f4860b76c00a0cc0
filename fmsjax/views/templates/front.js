// The front and the convergence, drawn by Plotly.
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

const count = data.objectives.length;
const frontPanels = (count === 1 ? [[0, -1]] : count <= 3 ? pairsOf(count) : [null]).map((pair) => [panel(byId("front")), pair]);
state.onShow = () => frontPanels.forEach(([element, pair]) => draw(element, ...frontView(pair, state.row)));
state.onShow();
for (const [element] of frontPanels) {
  element.on("plotly_click", ({ points }) => points[0].customdata !== undefined && show(points[0].customdata));
}
const curves = [...(count > 1 ? ["hypervolume"] : []), ...data.objectives].map((name) => [panel(byId("convergence")), name]);
for (const [element, name] of curves) {
  const trace = { x: data.history.evaluations, y: data.history[name], mode: "lines+markers", marker: { size: 3 }, line: { shape: "hv" } };
  draw(element, [trace], { height: 240, xaxis: axis("evaluations"), yaxis: axis(name === "hypervolume" ? name : `best ${name}`) });
}
