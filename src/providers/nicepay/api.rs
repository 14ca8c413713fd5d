//! Calls to NicePay's API, and what its result codes mean. The HTTP status says little: an error may
//! come with 200.

use std::time::Duration;

use reqwest::{Method, RequestBuilder, StatusCode};
use serde_json::Value;

use crate::{
    domain::renewals::Reason,
    outbound,
    providers::{
        Mode,
        charging::{CallError, End, Guard, Reply, send},
        remote::Remote,
    },
    setting::{Mistake, Secret, Section},
};

/// NicePay asks for a read timeout of 30 seconds.
const CHARGE_TIMEOUT: Duration = Duration::from_secs(35);

pub const SUCCESS: &str = "0000";
const NO_SUCH_PAYMENT: &[&str] = &["A118", "A243", "A251", "U107", "U111", "U126"];
/// The shop's keys, address or contract, or the form of the request. No money has moved.
const OUR_FAULTS: &[&str] = &[
    "2151", "2152", "3012", "3013", "3014", "3041", "9000", "9001", "A113", "A114", "A116", "A117", "A147", "A224",
    "F115", "F116", "F117", "U100", "U102", "U103", "U104", "U105", "U108", "U109", "U116", "U117", "U118", "U124",
    "U127", "U304", "U313", "U315", "U316",
];

pub struct Api {
    remote: Remote,
    client_key: String,
    secret_key: Secret,
    pub guard: Guard,
}

impl Api {
    /// `api_key` is the client key. Its secret key follows a colon, or else is the first of `secrets`.
    pub fn configure(section: &mut Section, mode: Mode, secrets: &[Secret]) -> Result<Self, Mistake> {
        let base = if mode == Mode::Live { "https://api.nicepay.co.kr" } else { "https://sandbox-api.nicepay.co.kr" };
        let (remote, key) = (Remote::configure(section, base)?, section.require("api_key", Section::secret)?);
        let first = secrets.first().map(Secret::expose).unwrap_or_default();
        let (client_key, secret_key) = key.expose().split_once(':').unwrap_or((key.expose(), first));
        let guard = Guard::configure(section, CHARGE_TIMEOUT, remote.lookup_timeout)?;
        Ok(Self { remote, client_key: client_key.to_owned(), secret_key: secret_key.to_owned().into(), guard })
    }

    fn request(&self, method: Method, path: &[&str], timeout: Duration) -> RequestBuilder {
        let request = outbound::client().request(method, self.remote.url(path));
        request.basic_auth(&self.client_key, Some(self.secret_key.expose())).timeout(timeout)
    }

    pub async fn post(&self, path: &[&str], body: Value) -> Result<Reply, CallError> {
        send(self.request(Method::POST, path, self.guard.charges.timeout).json(&body)).await
    }

    /// A transaction, whatever became of it. `None` only on NicePay's own word, since a bare 404 may be a proxy's.
    pub async fn payment(&self, path: &[&str], query: &[(&str, &str)]) -> Result<Option<Value>, CallError> {
        let reply = send(self.request(Method::GET, path, self.remote.lookup_timeout).query(query)).await?;
        if has_code(&reply, NO_SUCH_PAYMENT) {
            return Ok(None);
        }
        // A transaction that failed may carry the code of its failure.
        let failed = reply.text("/status") == Some("failed") && reply.text("/failedAt").is_some_and(|at| at != "0");
        if has_code(&reply, &[SUCCESS]) || (failed && reply.status.is_success() && reply.text("/tid").is_some()) {
            return Ok(Some(reply.body));
        }
        Err(error(&reply, None))
    }
}

/// A server's error is not believed, whatever its code.
pub fn has_code(reply: &Reply, codes: &[&str]) -> bool {
    !reply.status.is_server_error() && reply.text("/resultCode").is_some_and(|code| codes.contains(&code))
}

pub fn reason(reply: &Reply, key: Option<&Secret>) -> Reason {
    Reason::new(&reply.text_without("/resultCode", key), reply.text_without("/resultMsg", key))
}

/// Any code that is not listed leaves the outcome unknown.
pub fn error(reply: &Reply, key: Option<&Secret>) -> CallError {
    let ours = reply.status == StatusCode::UNAUTHORIZED || has_code(reply, OUR_FAULTS);
    let Reason { code, message } = reason(reply, key);
    let text = format!("NicePay answered {} {code} {message}", reply.status.as_u16());
    CallError::replied(reply.status, if ours { End::OurFault } else { End::Unknown }, &text)
}
