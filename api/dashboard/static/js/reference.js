// The API reference: Swagger UI, with the dashboard's token.

import { get } from "./service/api.js";
import { authorization, token } from "./service/token.js";
import { askForToken } from "./shell/token-dialog.js";

if (!(await get("access")).read) await askForToken({ required: true });

const root = new URL(".", location.href).href;
const spec = await (await fetch(`${root}openapi.json`, { headers: authorization() })).json();
const reference = SwaggerUIBundle({
  spec: { ...spec, servers: [{ url: root.slice(0, -1) }] }, // right behind a proxy's path prefix too
  dom_id: "#reference",
  deepLinking: true,
  validatorUrl: null, // the default is on the internet
  onComplete() {
    if (!token()) return;
    for (const scheme of Object.keys(spec.components?.securitySchemes ?? {}))
      reference.preauthorizeApiKey(scheme, token());
  },
});
