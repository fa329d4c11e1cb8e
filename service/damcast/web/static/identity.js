// Who is signed in, and the ways out and back in.

import { h, show } from "./dom.js";
import { get, post } from "./server.js";

const corner = h("span", { id: "identity", hidden: true });
document.querySelector("header").append(corner);
let known = null;

// The name of the token, or null where no token is needed.
export const signedIn = () => (known ??= get("identity").then(greet, () => (known = null)));

function greet({ name }) {
  corner.hidden = !name;
  show(corner, name && [h("span", null, name), h("button", { type: "button" }, "Sign out")]);
  return name;
}

// The lines of the banner for a page that the server no longer lets in.
export function lapsed() {
  known = null;
  corner.hidden = true;
  return ["Nothing below is current, and alerts may be missed.", h("a.again", { href: `sign-in${location.hash}` }, "Sign in again")];
}

corner.addEventListener("click", ({ target }) => {
  if (!target.matches("button")) return;
  post("sign-out", {}).then(() => location.assign("sign-in"), () => (target.textContent = "Still signed in: try again"));
});
