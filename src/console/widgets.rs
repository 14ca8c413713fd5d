//! The small pieces that pages share.

use std::fmt::Display;

use chrono::{TimeDelta, Utc};
use maud::{Markup, Render, html};

use crate::{
    api::local::segment,
    domain::{
        money::{Amount, Currency, Money},
        time::Time,
    },
    store::search::{counts, dead_letters::FailedAttempt},
};

/// The address of a page of the console.
pub fn link(path: &str, query: &[(&str, &str)]) -> String {
    let query = url::form_urlencoded::Serializer::new(String::new()).extend_pairs(query).finish();
    format!("/console/{path}?{query}").trim_end_matches('?').to_owned()
}

pub fn customer(service: impl Display, name: &str) -> Markup {
    html! { a href={ "/console/customers/" (segment(name)) "?service=" (service) } { (name) } }
}

/// A status of anything, in the colour of what it means.
pub fn badge(status: impl Display) -> Markup {
    let status = status.to_string();
    let tone = match status.as_str() {
        "processed" | "succeeded" | "active" | "granted" | "delivered" | "accepted" | "paid" | "ok" | "access" => {
            "good"
        }
        "failed" | "dead" | "open" | "suspended" | "disputed" | "declined" | "failing" | "paused" => "bad",
        "past_due" | "incomplete" | "retrying" | "refunded" | "withdrawn" | "canceled" | "unknown" | "paid_late" => {
            "warn"
        }
        "received" | "pending" | "trial" | "extended" | "requeued" | "waiting" => "busy",
        _ => "",
    };
    html! { span.badge.(tone) { (status.replace('_', " ")) } }
}

pub fn instant(at: Time) -> Markup {
    html! { time datetime=(at.to_rfc3339()) { (at.format("%-d %b %Y, %R")) } }
}

/// To the second, for the order of things.
pub fn moment(at: Time) -> Markup {
    html! { time.muted datetime=(at.to_rfc3339()) title=(at.to_rfc3339()) { (at.format("%F %T")) } }
}

pub fn ago(at: Time) -> Markup {
    html! { time datetime=(at.to_rfc3339()) title=(at.format("%F %T UTC")) { (duration(Utc::now() - at)) " ago" } }
}

pub fn duration(length: TimeDelta) -> String {
    match length.num_seconds().max(0) {
        seconds @ ..60 => format!("{seconds} s"),
        seconds @ ..3600 => format!("{} min", seconds / 60),
        seconds @ ..172_800 => format!("{} h", seconds / 3600),
        seconds => format!("{} days", seconds / 86_400),
    }
}

pub fn number(count: i64) -> String {
    indicatif::HumanCount(count.unsigned_abs()).to_string()
}

/// One of the counts that stop at a limit.
pub fn capped(count: i64) -> String {
    if count > counts::MOST { format!("{}+", number(counts::MOST)) } else { number(count) }
}

pub fn money(amount: Option<Amount>, currency: Option<Currency>) -> Markup {
    maybe(amount.zip(currency).map(|(amount, currency)| Money { amount, currency }.to_string()))
}

pub fn maybe(value: Option<impl Render>) -> Markup {
    html! { @match value { Some(value) => (value), None => span.faint { "–" } } }
}

pub fn code(text: impl Display) -> Markup {
    html! { code { (text) } }
}

/// An error's message, which is a clause, as a sentence.
pub fn sentence(clause: &str) -> String {
    let mut letters = clause.trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

pub fn card(title: &str, aside: Markup, content: Markup) -> Markup {
    html! { section.card { div.heading { h2 { (title) } (aside) } (content) } }
}

pub fn facts(rows: &[(&str, Markup)]) -> Markup {
    html! { dl { @for (name, value) in rows { dt { (name) } dd { (value) } } } }
}

/// A table, or `empty` if there are no rows. `cells` gives a row's `td`s.
pub fn table<T>(columns: &[&str], rows: &[T], empty: &str, cells: impl Fn(&T) -> Markup) -> Markup {
    html! {
        @if rows.is_empty() { p.empty { (empty) } } @else {
            div.scroll {
                table {
                    thead { tr { @for column in columns { th scope="col" { (column) } } } }
                    tbody { @for row in rows { tr { (cells(row)) } } }
                }
            }
        }
    }
}

pub fn attempts(history: &[FailedAttempt]) -> Markup {
    let rows = table(&["Time", "Error", "Message"], history, "No failed attempt is on record.", |attempt| {
        html! { td { (moment(attempt.at)) } td { (code(&attempt.error_code)) } td.prose { (attempt.error_message) } }
    });
    card("Failed attempts", html! {}, rows)
}

/// Why something failed, and what mends it.
pub fn diagnosis(error_code: &str, message: &str) -> Markup {
    html! {
        section.diagnosis {
            h2 { (code(error_code)) }
            p { (sentence(message)) }
            @if let Some(advice) = advice(error_code) { p.muted { (advice) } }
        }
    }
}

pub fn advice(error_code: &str) -> Option<&'static str> {
    Some(match error_code {
        "user_missing" => "Have the application create or link this customer, and the payment applies by itself.",
        "plan_missing" | "provider_missing" => {
            "Add it to the configuration and reload, and the event applies by itself."
        }
        "amount_mismatch" => {
            "If the amount is right after all, accept it. Otherwise refund it at the provider and discard this."
        }
        "customer_conflict" => "Correct the customer's provider_ids, then requeue.",
        "lookup_failed" => "Check the provider's api_key and its status page, then requeue.",
        "endpoint_refused" | "endpoint_timeout" | "endpoint_unreachable" => {
            "Requeue once the application answers again."
        }
        "endpoint_redirected" => "Set the endpoint's url to where it leads, reload, then requeue.",
        "job_panicked" | "job_crashed" | "job_undecodable" | "internal_error" => {
            "This is a fault in the gateway. Its log says more; requeue once it is mended."
        }
        _ => return None,
    })
}
