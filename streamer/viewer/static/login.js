// Signs in without leaving the address, so that a link to a camera or a moment still leads there.

const form = document.querySelector("form");

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  const body = new URLSearchParams(new FormData(form));
  const answer = await fetch(form.action, { method: "POST", body }).catch(() => null);
  if (answer?.ok) return location.reload();
  const refusal = document.getElementById("refused");
  refusal.textContent = answer?.status === 401 ? "That is not the token." : "The receiver does not answer.";
  refusal.className = "shown";
  form.reset();
});
