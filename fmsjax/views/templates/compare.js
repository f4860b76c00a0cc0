function drawProblem({ objectives, groups, heat }, index) {
  const views = [];
  const view = (title, traces, layout) => views.push([traces, { title: { text: title, font: { size: 13 } }, ...layout }]);
  const perGroup = (trace) => groups.map((group) => ({
    name: safe(group.label), marker: { color: group.colour, size: 4 }, line: { color: group.colour, shape: "hv" },
    hoverlabel: { namelength: -1 }, ...trace(group),
  }));
  groups.forEach((group) => {
    const entry = byId(`legend-${index}`).appendChild(document.createElement("span"));
    entry.textContent = `\u25a0 ${group.label}`;
    entry.style.cssText = `color: ${group.colour}; margin-right: 1.2em; display: inline-block`;
  });
  pairsOf(objectives.length).slice(0, groups[0].surfaces.length).forEach(([x, y], pair) => {
    const traces = perGroup(({ surfaces }) => ({ x: column(surfaces[pair], 0), y: column(surfaces[pair], 1), mode: "lines+markers" }));
    view("What half of the runs reach", traces, { xaxis: axis(objectives[x]), yaxis: axis(objectives[y]) });
  });
  if (objectives.length === 1) {
    const traces = perGroup(({ bests }) => ({ type: "box", y: bests, boxpoints: "all" }));
    view("Each run's best", traces, { xaxis: { showticklabels: false }, yaxis: axis(objectives[0]) });
  }
  objectives.forEach((name, k) => {
    const traces = perGroup(({ curves }) => ({ x: column(curves, 0), y: column(curves, k + 1), mode: "lines" }));
    view("Convergence (median)", traces, { xaxis: axis("evaluations", { type: "log" }), yaxis: axis(`best ${name}`) });
  });
  if (heat) {
    const trace = { type: "heatmap", x: heat.x.map(safe), y: heat.y.map(safe), z: heat.z, colorscale: "Viridis" };
    const [xaxis, yaxis] = heat.names.map((name) => axis(name, { type: "category" }));
    view("Median hypervolume", [trace], { xaxis, yaxis });
  }
  views.map(() => panel(byId(`plots-${index}`))).forEach((element, k) => draw(element, ...views[k]));
}

// Each instance is drawn when it comes near the screen, so that many of them open fast.
data.forEach((problem, index) => {
  const observer = new IntersectionObserver((entries) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    drawProblem(problem, index);
  }, { rootMargin: "2000px" });
  observer.observe(byId(`plots-${index}`));
});
