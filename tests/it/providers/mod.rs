//! Every kind of provider: one suite that all must pass, and what is peculiar to each.

mod adyen;
mod billing_keys;
mod commands;
mod conformance;
mod custom;
mod garbage;
mod kinds;
mod lemonsqueezy;
mod nicepay;
mod paddle;
mod paypal;
mod razorpay;
mod samples;
mod sdks;
mod shop;
mod yookassa;
