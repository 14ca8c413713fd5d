//! Asks PayPal for a record.

use std::time::{Duration, Instant};

use reqwest::{StatusCode, header::AUTHORIZATION};
use serde::Deserialize;
use serde_json::Value;
use tokio::sync::Mutex;

use super::facts::Subject;
use crate::{
    outbound,
    providers::{
        LookupError,
        remote::{RecordId, Remote, fetch, fetch_if_known},
    },
    setting::{Mistake, Secret, Section},
};

/// How long a token is used, unless PayPal gives it less.
const LONGEST_USE: Duration = Duration::from_hours(1);

pub struct Api {
    remote: Remote,
    client_id: Option<String>,
    key: Option<Secret>,
    /// With the time at which to replace it.
    token: Mutex<Option<(Secret, Instant)>>,
}

impl Api {
    pub fn configure(section: &mut Section, remote: Remote) -> Result<Self, Mistake> {
        let client_id = section.secret("client_id")?.map(|id| id.expose().to_owned());
        Ok(Self { remote, client_id, key: section.secret("api_key")?, token: Mutex::default() })
    }

    pub async fn get(&self, subject: Subject, id: &RecordId) -> Result<Option<Value>, LookupError> {
        let [version, group, collection] = match subject {
            Subject::Capture => ["v2", "payments", "captures"],
            Subject::CaptureRefund => ["v2", "payments", "refunds"],
            Subject::Sale => ["v1", "payments", "sale"],
            Subject::SaleRefund => ["v1", "payments", "refund"],
            Subject::Subscription => ["v1", "billing", "subscriptions"],
            Subject::Agreement => ["v1", "payments", "billing-agreements"],
            Subject::Dispute => ["v1", "customer", "disputes"],
        };
        let mut request = self.remote.get(&[version, group, collection, id.as_str()]);
        if subject == Subject::Subscription {
            request = request.query(&[("fields", "last_failed_payment")]);
        }
        let found = fetch_if_known(request.bearer_auth(self.token().await?.expose())).await;
        if matches!(found, Err(LookupError::Status(StatusCode::UNAUTHORIZED))) {
            self.token.lock().await.take();
        }
        found
    }

    async fn token(&self) -> Result<Secret, LookupError> {
        #[derive(Deserialize)]
        struct Token {
            access_token: String,
            #[serde(default)]
            expires_in: u64,
        }

        let mut kept = self.token.lock().await;
        if let Some((token, _)) = kept.as_ref().filter(|(_, until)| Instant::now() < *until) {
            return Ok(token.clone());
        }
        let keyless = "a PayPal event counts only once PayPal confirms it; set the provider's api_key and requeue";
        let key = self.key.as_ref().ok_or_else(|| LookupError::Refused(keyless.to_owned()))?.expose();
        let request = outbound::client().post(self.remote.url(&["v1", "oauth2", "token"]));
        let request = match self.client_id.as_deref().map(|id| (id, key)).or(key.split_once(':')) {
            Some((id, secret)) => request.basic_auth(id, Some(secret)),
            None => request.header(AUTHORIZATION, format!("Basic {key}")),
        };
        let request = request.form(&[("grant_type", "client_credentials")]).timeout(self.remote.lookup_timeout);
        let Token { access_token, expires_in } = fetch(request).await?;
        let until = Instant::now() + Duration::from_secs(expires_in / 2).min(LONGEST_USE);
        Ok(kept.insert((access_token.into(), until)).0.clone())
    }
}
