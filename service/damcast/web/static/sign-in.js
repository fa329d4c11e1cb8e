// Trades a token for a cookie. It imports nothing, as the page's other modules need a sign-in.

const form = document.getElementById("sign-in");
const refusal = document.getElementById("refusal");
const enter = () => location.replace(`./${location.hash}`);

form.addEventListener("submit", async (event) => {
  event.preventDefault();
  refusal.textContent = "";
  try {
    const response = await fetch("page/sign-in", {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ token: form.querySelector("input").value }),
      signal: AbortSignal.timeout(30_000),
    });
    if (!response.ok) refusal.textContent = `Not signed in: ${(await response.json()).error}.`;
    else if ((await fetch("page/identity")).ok) enter();
    else refusal.textContent = "Not signed in: this browser did not keep the cookie.";
  } catch {
    refusal.textContent = "Not signed in: the server does not answer.";
  }
  form.reset();
});

// A link from another site, as in a notification, arrives without the cookie even when there is one.
fetch("page/identity").then((response) => response.ok && enter(), () => {});
