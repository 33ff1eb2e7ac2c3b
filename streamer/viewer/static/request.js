// Requests to the receiver. One that it does not answer in time fails, as if it were gone.

const PATIENCE = 15000; // Milliseconds.

export async function request(address, { signal, ...options } = {}) {
  const signals = [AbortSignal.timeout(PATIENCE), signal].filter(Boolean);
  const answer = await fetch(address, { ...options, signal: AbortSignal.any(signals) });
  if (answer.status === 401) location.reload(); // That asks for the token, and keeps the place.
  return answer;
}

// Gives the answer's JSON, if it has any. Throws an error whose message is for the user.
export async function ask(address, options) {
  const answer = await request(address, options).catch(() => {
    throw new Error("The receiver does not answer.");
  });
  if (!answer.ok) throw new Error(sentence(await answer.text()));
  return answer.status === 200 ? answer.json() : null;
}

function sentence(text) {
  return text.trim().replace(/^./, (first) => first.toUpperCase()).replace(/\.?$/, ".");
}
