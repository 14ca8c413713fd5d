// Checks recorded requests against the official Stripe package, which is generated from Stripe's OpenAPI
// description: the route against the one that the package would call, and the form against its types.
import { resolve } from "node:path";
import { json } from "node:stream/consumers";
import Stripe from "stripe";
import ts from "typescript";

const OPERATIONS = [
  "paymentMethods.retrieve",
  "paymentIntents.create",
  "paymentIntents.retrieve",
  "paymentIntents.confirm",
  "paymentIntents.cancel",
];

/** The route that the package takes for an operation. Nothing is sent. */
async function routeOf(operation, ids) {
  let route;
  const record = async (url, { method }) => {
    route = `${method} ${new URL(url).pathname.slice(1)}`;
    return new Response("{}");
  };
  const stripe = new Stripe("sk_test_1", { host: "127.0.0.1", httpClient: Stripe.createFetchHttpClient(record) });
  const [resource, method] = operation.split(".");
  await stripe[resource][method](...ids, {});
  return route;
}

/** A form's fields as the values that the package would have encoded that way. */
function parameters(form) {
  const object = {};
  for (const [name, text] of Object.entries(form)) {
    const [, outer, inner] = name.match(/^([^[]+)(?:\[(.+)\])?$/);
    if (inner) (object[outer] ??= {})[inner] = text;
    else object[outer] = /^(\d+|true|false)$/.test(text) ? JSON.parse(text) : text;
  }
  return object;
}

function typeErrors(source) {
  const file = resolve("requests.mts");
  const options = { strict: true, noEmit: true, skipLibCheck: true, module: ts.ModuleKind.NodeNext };
  const host = ts.createCompilerHost(options);
  host.readFile = (name) => (name === file ? source : ts.sys.readFile(name));
  const errors = ts.getPreEmitDiagnostics(ts.createProgram([file], options, host));
  return errors.map((error) => ts.flattenDiagnosticMessageText(error.messageText, " "));
}

const operations = new Set();
const problems = [];
const lines = ['import Stripe from "stripe";', "declare const stripe: Stripe;"];
for (const { method, path, form } of await json(process.stdin)) {
  const ids = path.split("/").slice(2, 3);
  const candidates = OPERATIONS.filter((name) => name.endsWith(".create") === (ids.length === 0));
  const routes = await Promise.all(candidates.map((name) => routeOf(name, ids)));
  const operation = candidates[routes.indexOf(`${method} ${path}`)];
  if (operation) {
    operations.add(operation);
    lines.push(`stripe.${operation}(${JSON.stringify([...ids, parameters(form)]).slice(1, -1)});`);
  } else {
    problems.push(`there is no ${method} /${path}`);
  }
}
console.log(JSON.stringify({ operations: [...operations], problems: [...problems, ...typeErrors(lines.join("\n"))] }));
