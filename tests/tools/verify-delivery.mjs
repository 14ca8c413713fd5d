// Verifies a delivery with the official library, once for each secret: the event, or null if it is refused.
import { json } from "node:stream/consumers";
import { Webhook, WebhookVerificationError } from "standardwebhooks";

const { secrets, headers, body } = await json(process.stdin);

function verify(secret) {
  try {
    return new Webhook(secret).verify(body, headers);
  } catch (error) {
    if (error instanceof WebhookVerificationError) return null;
    throw error;
  }
}

console.log(JSON.stringify(secrets.map(verify)));
