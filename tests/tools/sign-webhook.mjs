// Signs a body with the official Stripe or Standard Webhooks package, and prints the headers.
import { json } from "node:stream/consumers";
import { Webhook } from "standardwebhooks";
import Stripe from "stripe";

const { provider, secret, body } = await json(process.stdin);
const now = new Date();
const headers =
  provider === "stripe"
    ? { "stripe-signature": Stripe.webhooks.generateTestHeaderString({ payload: body, secret }) }
    : {
        "webhook-id": "msg_official",
        "webhook-timestamp": String(Math.floor(now.getTime() / 1000)),
        "webhook-signature": new Webhook(secret).sign("msg_official", now, body),
      };
console.log(JSON.stringify(headers));
