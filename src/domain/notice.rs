//! Sums up many events in one short text for people.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{delivery::Envelope, money::Money, words};

pub const NOTICE_WRITTEN: &str = "NoticeWritten";

/// With these, a notice fits in the 2000 characters of a Discord message.
const EXAMPLES_PER_TOPIC: usize = 3;
const MAX_LINE_CHARS: usize = 130;

words! {
    /// The events that people are told of.
    Topic {
        DeadLetter = "DeadLetterFiled",
        Suspension = "SubscriptionSuspended",
        FinalFailure = "PaymentFailedFinal",
        Failure = "PaymentFailed",
    }
}

/// The payload of [`Topic::DeadLetter`].
#[derive(Debug, Serialize, Deserialize)]
pub struct DeadLetters {
    pub count: i64,
    pub job_type: String,
    pub error_code: String,
    pub error_message: String,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Notice {
    /// Our own words and counts alone, so it is safe in a header.
    pub subject: String,
    /// May quote a webhook, each quotation within one line.
    pub text: String,
}

#[derive(Default)]
pub struct Digest(BTreeMap<Topic, Group>);

#[derive(Default)]
struct Group {
    count: i64,
    examples: Vec<String>,
    has_more: bool,
}

impl Digest {
    pub fn add(&mut self, event: &Envelope) {
        let Ok(topic) = event.event_type.parse() else { return };
        let payload: Value = serde_json::from_str(event.payload.0.get()).unwrap_or_default();
        let group = self.0.entry(topic).or_default();
        group.count += payload["count"].as_i64().unwrap_or(1);
        let example = one_line(&describe(topic, &payload));
        if group.examples.contains(&example) {
            return;
        }
        if group.examples.len() < EXAMPLES_PER_TOPIC { group.examples.push(example) } else { group.has_more = true }
    }

    pub fn finish(self) -> Option<Notice> {
        let (mut headings, mut paragraphs) = (Vec::new(), Vec::new());
        for (topic, group) in self.0 {
            let heading = heading(topic, group.count);
            let lines = group.examples.iter().map(String::as_str).chain(group.has_more.then_some("and more"));
            paragraphs.push(lines.fold(format!("{heading}:"), |text, line| format!("{text}\n- {line}")));
            headings.push(heading);
        }
        let subject = format!("Hookkeeper: {}", headings.join(", "));
        (!headings.is_empty()).then(|| Notice { subject, text: paragraphs.join("\n\n") })
    }
}

fn heading(topic: Topic, count: i64) -> String {
    let noun = match topic {
        Topic::DeadLetter => "dead letter",
        Topic::Suspension => "suspended subscription",
        Topic::FinalFailure => "final payment failure",
        Topic::Failure => "failed payment",
    };
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn describe(topic: Topic, payload: &Value) -> String {
    let text = |pointer| payload.pointer(pointer).and_then(Value::as_str).unwrap_or("unknown");
    match topic {
        Topic::DeadLetter => format!("{}, {}: {}", text("/job_type"), text("/error_code"), text("/error_message")),
        Topic::Suspension => format!("customer {}, plan {}", text("/customer"), text("/subscription/plan")),
        Topic::FinalFailure | Topic::Failure => {
            let money = Money::deserialize(&payload["payment"]).map(|money| format!("{money}, ")).unwrap_or_default();
            let (provider, payment) = (text("/payment/provider"), text("/payment/external_payment_id"));
            format!("{money}customer {}, {provider} {payment}", text("/customer"))
        }
    }
}

/// Quoted text can neither start a line of its own nor reorder the one that it is in.
fn one_line(text: &str) -> String {
    let steers = |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let mut chars = text.chars().map(|c| if steers(c) { ' ' } else { c });
    let line: String = chars.by_ref().take(MAX_LINE_CHARS).collect();
    if chars.next().is_some() { line + "…" } else { line }
}
