// Rates, worked out from the running totals of successive status documents.

const HISTORY_S = 120;

const toSiblings = (status) => status.routes.sibling + status.routes["sibling-copy"];
const misses = (status) => sum(Object.values(status.routes));

// Each has a title, a running total, and the total of which it is a share.
const CHARTS = [
  ["Misses", misses],
  ["Sent to a sibling", toSiblings, misses],
  ["Worth storing", (status) => status.admission.admitted, misses],
  ["False hits", (status) => sum(status.peers.map((peer) => peer.false_hits)), toSiblings],
];

let readings = [];

// The daemon's own clock times the readings, so a slow answer bends no rate.
function record(status) {
  const now = status.uptime_s;
  const last = readings.at(-1);
  const hasRestarted = last && (now <= last.time || misses(status) < last.misses);
  readings = hasRestarted ? [] : readings.filter(({ time }) => time >= now - HISTORY_S);
  readings.push({
    time: now, misses: misses(status), totals: CHARTS.map(([, total]) => total(status)) });
}

// A total falls when a peer leaves with its share.
function ratesOf(chart) {
  return readings.slice(1).map((reading, index) => {
    const before = readings[index];
    const growth = Math.max(0, reading.totals[chart] - before.totals[chart]);
    return { time: reading.time, rate: growth / (reading.time - before.time) };
  });
}

function drawing(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

// Time runs from the first reading to now, and rates from zero to the peak.
function sparkline(rates) {
  const peak = Math.max(1, ...rates.map(({ rate }) => rate));
  const chart = drawing("svg", {
    class: "chart", viewBox: "0 -5 100 105", preserveAspectRatio: "none",
    role: "img", "aria-label": `At most ${count(peak)} a second`,
  });
  if (rates.length < 2) return chart;
  const start = rates[0].time;
  const span = rates.at(-1).time - start;
  const points = rates.map(
    ({ time, rate }) => `${100 * (time - start) / span},${100 - 100 * rate / peak}`).join(" ");
  chart.append(drawing("polygon", { points: `0,100 ${points} 100,100` }),
               drawing("polyline", { points }));
  return chart;
}

function showCharts(status) {
  record(status);
  byId("charts").replaceChildren(...CHARTS.map(([title, total, whole], chart) => {
    const rates = ratesOf(chart);
    const share = whole?.(status) ? ` (${percent(total(status) / whole(status))})` : "";
    const latest = rates.length > 0 ? count(rates.at(-1).rate) : NOTHING;
    return tile(title, [latest, element("small", "", " a second")],
                `${count(total(status))} in all${share}`, sparkline(rates));
  }));
}
