// Figures as people read them.

export function rate(kbps) {
  if (kbps >= 1000) return `${Number((kbps / 1000).toFixed(2))} Mbit/s`;
  return `${Number(kbps.toFixed(kbps < 10 ? 1 : 0))} kbit/s`;
}

export function bytes(count) {
  const power = Math.min(Math.max(Math.floor(Math.log10(count) / 3), 1), 4);
  return `${Number((count / 1000 ** power).toPrecision(3))} ${" kMGT"[power]}B`;
}

export function delay(ms) {
  return ms >= 1000 ? `${Number((ms / 1000).toFixed(1))} s` : `${Math.round(ms)} ms`;
}

export function duration(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  if (seconds < 2 * 3600) return `${Math.round(seconds / 60)} min`;
  if (seconds < 2 * 86400) return `${Math.round(seconds / 3600)} h`;
  return `${Math.round(seconds / 86400)} days`;
}

// These two take Unix seconds.
export function clock(date) {
  return new Date(date * 1000).toLocaleTimeString(undefined, { timeStyle: "medium" });
}

export function dateAndTime(date) {
  return new Date(date * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
}
