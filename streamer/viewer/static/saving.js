// Saves a span as an MP4, and says what the file really holds.

import { duration } from "./format.js";
import { ask } from "./request.js";

// In seconds.
const POLL_INTERVAL = 0.5;
const START_PATIENCE = 120; // A browser may first ask where to put the file.
const SLACK = 0.5; // A span that lacks less than this is whole.

// `url` makes a route's address, and `tell` shows a line.
export async function save([start, end], url, tell) {
  const ticket = Math.random().toString(36).slice(2);
  const zone = -new Date(start * 1000).getTimezoneOffset();
  const [href, progress] = [url("video.mp4", { start, end, zone, ticket }), url("saved", { ticket })];
  try {
    const { seconds } = await ask(url("span", { start, end }));
    const lack = seconds < end - start - SLACK ? ` Only ${duration(seconds)} of these ${duration(end - start)} are recorded.` : "";
    tell(`Saving…${lack}`);
    Object.assign(document.createElement("a"), { href, download: "" }).click();
    const outcome = await outcomeOf(progress);
    if (!outcome?.is_complete) return tell("Not saved: the download did not finish.");
    const damage = outcome.faults.length ? ` Part of it cannot be read, and is left out: ${outcome.faults[0]}` : "";
    tell(`Saved ${duration(outcome.seconds)} of video.${lack}${damage}`);
  } catch (error) {
    tell(`Not saved. ${error.message}`);
  }
}

async function outcomeOf(address) {
  for (let waited = 0; ; waited += POLL_INTERVAL) {
    await new Promise((resolve) => setTimeout(resolve, 1000 * POLL_INTERVAL));
    const outcome = await ask(address);
    if (outcome ? outcome.is_over : waited > START_PATIENCE) return outcome;
  }
}
