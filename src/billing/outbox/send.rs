//! One attempt at one delivery, over HTTP or SMTP.

use std::{sync::Arc, time::Duration};

use chrono::{DateTime, Utc};
use hookkeeper_jobs::Failure;
use lettre::{AsyncTransport, message::header::ContentType};
use reqwest::{Response, StatusCode, header};
use serde_json::{Value, json};
use tokio::time::{Instant, timeout_at};

use crate::{
    config::{
        notices::Mail,
        outbox::{Endpoint, Target},
    },
    domain::{
        delivery::{Attempt, Envelope},
        notice::Notice,
    },
    outbound::{client, describe, read_up_to},
    store::outbox::deliveries::Due,
};

const MAX_REPLY_BYTES: usize = 1024;
/// The status has settled the matter, so the body is not worth a longer wait.
const REPLY_BODY_LIMIT: Duration = Duration::from_secs(1);
const LONGEST_RETRY_AFTER: Duration = Duration::from_hours(1);

pub struct Sent {
    pub due: Due,
    pub attempt: Attempt,
    pub retry_after: Option<Duration>,
}

impl Sent {
    pub fn failure(&self) -> Option<Failure> {
        Some(Failure::new(self.attempt.error_code.as_ref()?, self.attempt.error_message.as_ref()?))
    }

    /// With these two statuses, `Retry-After` speaks for the whole endpoint.
    pub fn pause_asked(&self) -> Option<Duration> {
        self.retry_after.filter(|_| matches!(self.attempt.http_status, Some(429 | 503)))
    }
}

#[derive(Default)]
struct Reply {
    status: Option<StatusCode>,
    retry_after: Option<Duration>,
    failure: Option<Failure>,
}

pub async fn send(endpoint: Arc<Endpoint>, due: Due) -> Sent {
    let (at, started) = (Utc::now(), Instant::now());
    let reply = exchange(&endpoint, &due.event).await;
    let reply = reply.unwrap_or_else(|failure| Reply { failure: Some(failure), ..Reply::default() });
    let (error_code, error_message) = reply.failure.map(|failure| (failure.code, failure.message)).unzip();
    let attempt = Attempt {
        at,
        duration_ms: started.elapsed().as_millis() as u64,
        http_status: reply.status.map(Into::into),
        error_code,
        error_message,
    };
    Sent { due, attempt, retry_after: reply.retry_after }
}

async fn exchange(endpoint: &Endpoint, event: &Envelope) -> Result<Reply, Failure> {
    let limit = endpoint.limits.timeout;
    let deadline = Instant::now() + limit;
    let too_slow = |_| Failure::new("endpoint_timeout", format!("no reply within {limit:?}"));
    let notice = || serde_json::from_str::<Notice>(event.payload.0.get()).map_err(unsendable);
    let request = match &endpoint.target {
        Target::Webhook { url, keys } => {
            let body = serde_json::to_vec(event).map_err(unsendable)?;
            let signed = keys.sign(&event.id.to_string(), body.into(), Utc::now());
            let request = client().post(url.clone()).headers(signed.headers).body(signed.body);
            request.header(header::CONTENT_TYPE, "application/json")
        }
        Target::Slack(url) => client().post(url.clone()).json(&for_slack(&notice()?)),
        Target::Discord(url) => client().post(url.clone()).json(&for_discord(&notice()?)),
        Target::Email(mail) => return timeout_at(deadline, email(mail, event, notice()?)).await.map_err(too_slow)?,
    };
    let response = timeout_at(deadline, request.send()).await.map_err(too_slow)?;
    Ok(judge(response.map_err(|error| Failure::new("endpoint_unreachable", describe(error)))?, deadline).await)
}

async fn judge(mut response: Response, deadline: Instant) -> Reply {
    let status = response.status();
    let body = timeout_at(deadline.min(Instant::now() + REPLY_BODY_LIMIT), read_up_to(&mut response, MAX_REPLY_BYTES));
    let body = body.await.ok().and_then(Result::ok).unwrap_or_default();
    let failure = match String::from_utf8_lossy(&body).trim() {
        _ if status.is_success() => return Reply { status: Some(status), ..Reply::default() },
        _ if status.is_redirection() => {
            Failure::new("endpoint_redirected", format!("{status}; redirects are not followed, so correct the `url`"))
        }
        "" => Failure::new("endpoint_refused", status.to_string()),
        body => Failure::new("endpoint_refused", format!("{status}: {body}")),
    };
    let retry_after = response.headers().get(header::RETRY_AFTER).and_then(|value| read_delay(value.to_str().ok()?));
    Reply { status: Some(status), retry_after, failure: Some(failure) }
}

/// Seconds, which Discord gives with a fraction, or an HTTP date.
fn read_delay(text: &str) -> Option<Duration> {
    let seconds = text.trim().parse::<f64>().ok().filter(|seconds| *seconds >= 0.0).or_else(|| {
        Some((DateTime::parse_from_rfc2822(text.trim()).ok()?.to_utc() - Utc::now()).as_seconds_f64().max(0.0))
    })?;
    Some(Duration::from_secs_f64(seconds.min(LONGEST_RETRY_AFTER.as_secs_f64())))
}

async fn email(mail: &Mail, event: &Envelope, notice: Notice) -> Result<Reply, Failure> {
    let message = lettre::Message::builder()
        .from(mail.from.clone())
        .subject(notice.subject)
        .message_id(Some(format!("<{}@{}>", event.id, mail.from.email.domain())))
        .header(ContentType::TEXT_PLAIN);
    let message = mail.to.iter().fold(message, |message, to| message.to(to.clone()));
    mail.server.send(message.body(notice.text).map_err(unsendable)?).await.map_err(|error| {
        let was_answered = error.is_permanent() || error.is_transient();
        Failure::new(if was_answered { "endpoint_refused" } else { "endpoint_unreachable" }, error.to_string())
    })?;
    Ok(Reply::default())
}

/// Slack's mentions and links all begin with `<`.
fn for_slack(Notice { subject, text }: &Notice) -> Value {
    let text = text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    json!({"text": format!("{subject}\n\n{text}"), "mrkdwn": false, "unfurl_links": false, "unfurl_media": false})
}

/// In a code block, Markdown is not read.
fn for_discord(Notice { subject, text }: &Notice) -> Value {
    json!({"content": format!("{subject}\n```\n{}\n```", text.replace('`', "'")), "allowed_mentions": {"parse": []}})
}

fn unsendable(error: impl ToString) -> Failure {
    Failure::new("internal_error", error.to_string())
}
