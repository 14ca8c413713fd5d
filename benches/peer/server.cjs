// @ts-check
// Serves @supabase/stripe-sync-engine on loopback, one process a core, and prints its port and processes.
const cluster = /** @type {import("node:cluster").Cluster} */ (/** @type {unknown} */ (require("node:cluster")));
const { once } = require("node:events");
const { createServer } = require("node:http");
const { availableParallelism } = require("node:os");
const { StripeSync, runMigrations } = require("@supabase/stripe-sync-engine");

const [databaseUrl = "", stripeWebhookSecret = ""] = process.argv.slice(2);

async function lead() {
  await runMigrations({ databaseUrl, schema: "stripe" });
  const workers = Array.from({ length: availableParallelism() }, () => cluster.fork());
  const addresses = await Promise.all(workers.map((worker) => once(worker, "listening")));
  console.log(JSON.stringify({ port: addresses[0]?.[0].port, pids: workers.map((worker) => worker.process.pid) }));
}

function serve() {
  const sync = new StripeSync({
    poolConfig: { connectionString: databaseUrl },
    stripeWebhookSecret,
    stripeSecretKey: "sk_test_unused",
    // With these it makes no call to Stripe.
    backfillRelatedEntities: false,
    autoExpandLists: false,
    revalidateObjectsViaStripeApi: [],
  });
  const server = createServer((request, response) => {
    /** @type {Buffer[]} */
    const chunks = [];
    request.on("data", (chunk) => chunks.push(chunk));
    request.on("end", async () => {
      try {
        await sync.processWebhook(Buffer.concat(chunks), String(request.headers["stripe-signature"]));
      } catch (error) {
        console.error(error);
        response.statusCode = 500;
      }
      response.end("ok");
    });
  });
  server.listen(0, "127.0.0.1");
}

if (cluster.isPrimary) void lead();
else serve();
