// Reads {kind, secret, now, url, requests}, and prints whether the provider's own SDK accepts each request.

import { json } from "node:stream/consumers";

const { kind, secret, now, url, requests } = await json(process.stdin);

// The requests were signed before this process began, and one SDK allows only five seconds.
const RealDate = Date;
globalThis.Date = class extends RealDate {
  constructor(...time) {
    super(...(time.length > 0 ? time : [now * 1000]));
  }

  static now() {
    return now * 1000;
  }
};

// Each loads its SDK, and returns a check that is false or throws for a request that is refused.
const sdks = {
  async adyen() {
    const { default: module } = await import("@adyen/api-library/lib/src/utils/hmacValidator.js");
    const validator = new module.default();
    return ({ body }) =>
      JSON.parse(body).notificationItems.every((item) => validator.validateHMAC(item.NotificationRequestItem, secret));
  },
  async generic() {
    const { Webhook } = await import("standardwebhooks");
    return ({ body, headers }) => new Webhook(secret).verify(body, headers);
  },
  async paddle() {
    const { Paddle } = await import("@paddle/paddle-node-sdk");
    const { webhooks } = new Paddle("unused");
    return ({ body, headers }) => webhooks.isSignatureValid(body, secret, headers["paddle-signature"]);
  },
  async polar() {
    const { validateEvent } = await import("@polar-sh/sdk/webhooks");
    return ({ body, headers }) => {
      try {
        return validateEvent(body, headers, secret);
      } catch (error) {
        // The schema is checked after the signature, and wants fields that these bodies leave out.
        return error.name === "SDKValidationError";
      }
    };
  },
  async razorpay() {
    const { default: Razorpay } = await import("razorpay");
    return ({ body, headers }) => Razorpay.validateWebhookSignature(body, headers["x-razorpay-signature"], secret);
  },
  async square() {
    const { WebhooksHelper } = await import("square");
    return ({ body, headers }) =>
      WebhooksHelper.verifySignature({
        requestBody: body,
        signatureHeader: headers["x-square-hmacsha256-signature"],
        signatureKey: secret,
        notificationUrl: url,
      });
  },
  async stripe() {
    const { default: Stripe } = await import("stripe");
    return ({ body, headers }) => Stripe.webhooks.constructEvent(body, headers["stripe-signature"], secret);
  },
};

const check = await sdks[kind]();
const accepts = async (request) => Boolean(await check(request));
console.log(JSON.stringify(await Promise.all(requests.map((request) => accepts(request).catch(() => false)))));
