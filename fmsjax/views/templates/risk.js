// How each objective spreads over the scenarios.
for (const [name, bars] of Object.entries(JSON.parse(byId("histograms").textContent))) {
  const trace = { type: "bar", ...bars, marker: { color: "#7fb3e0" }, hovertemplate: "%{y:.1%} near %{x:,.4r}<extra></extra>" };
  const yaxis = axis("share of the scenarios", { tickformat: ".0%" });
  draw(panel(byId("spreads")), [trace], { height: 260, bargap: 0.05, xaxis: axis(name), yaxis });
}
