// Asks for a token, and keeps it once the service has accepted it.

import { h } from "../dom.js";
import { get, tolerate } from "../service/api.js";
import { authorization, forgetToken, keepToken } from "../service/token.js";

/** Resolves when the dialog closes. One that is required stays until it has a good token. */
export function askForToken({ required }) {
  const field = h("input", { type: "password", required: true, autofocus: true, autocomplete: "current-password" });
  const remember = h("input", { type: "checkbox" });
  const problem = h("p.problem", { role: "alert" });

  async function submit(event) {
    event.preventDefault();
    const value = field.value.trim();
    const access = await get("access", {}, { headers: authorization(value) }).catch(tolerate);
    if (access?.read) {
      keepToken(value, remember.checked);
      return dialog.close("done");
    }
    problem.textContent = access ? "The service does not know this token." : "The service did not answer.";
    field.select();
  }

  function forget() {
    forgetToken();
    dialog.close("done");
  }

  const form = h(
    "form",
    { onsubmit: submit },
    h("h2", required ? "This bench needs a token" : "Change the token"),
    h("p", "The read token shows everything. The operate token also acknowledges alarms and edits shots."),
    h("label.field", "Token", field),
    h("label.check", remember, "Remember it on this device"),
    problem,
    h(
      "div.buttons",
      !required && h("button", { type: "button", onclick: forget }, "Forget the token"),
      !required && h("button", { type: "button", onclick: () => dialog.close() }, "Cancel"),
      h("button.primary", "Continue"),
    ),
  );
  const dialog = h("dialog", { "aria-label": "Token" }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => {
      if (required && dialog.returnValue !== "done") return dialog.showModal();
      dialog.remove();
      resolve();
    };
  });
}
