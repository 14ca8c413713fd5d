//! Fetches the certificate that a request names, if it is PayPal's to name.
//!
//! A certificate is trusted because PayPal's own host served it over TLS, not for its chain.

use std::{
    collections::VecDeque,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use rustls::pki_types::{CertificateDer, UnixTime, pem::PemObject};
use url::Url;
use webpki::{EndEntityCert, Error, KeyUsage};

use crate::{domain::time::Time, outbound, providers::Rejection, rate::RateLimit};

const HOSTS: [&str; 4] = ["api.paypal.com", "api-m.paypal.com", "api.sandbox.paypal.com", "api-m.sandbox.paypal.com"];
const FOLDER: &str = "/v1/notifications/certs/";
const MAX_KEPT: usize = 16;
const MAX_BYTES: usize = 64 << 10;
/// The sender is answered within five seconds.
const TIME_LIMIT: Duration = Duration::from_secs(4);

type Certificate = CertificateDer<'static>;

pub struct Certificates {
    api_base: Url,
    kept: Mutex<VecDeque<(Url, Certificate)>>,
    /// Requests that come together wait for one download.
    downloading: tokio::sync::Mutex<()>,
    /// Anyone can name a certificate, before anything is verified.
    downloads: RateLimit,
}

fn is_paypal(url: &Url) -> bool {
    url.scheme() == "https" && url.port().is_none() && url.host_str().is_some_and(|host| HOSTS.contains(&host))
}

impl Certificates {
    pub fn new(api_base: Url) -> Self {
        Self { api_base, kept: Mutex::default(), downloading: Default::default(), downloads: RateLimit::per_minute(60) }
    }

    fn allows(&self, url: &Url) -> bool {
        let is_plain = url.username().is_empty() && url.password().is_none() && url.query().is_none();
        let name = url.path().strip_prefix(FOLDER).filter(|name| !name.contains(['/', '%']));
        let is_own = if is_paypal(&self.api_base) {
            is_paypal(url) && name.is_some()
        } else {
            url.origin() == self.api_base.origin()
        };
        is_plain && is_own
    }

    pub async fn get(&self, address: &str) -> Result<Certificate, Rejection> {
        let foreign = || Rejection::Malformed("the PAYPAL-CERT-URL header names no certificate of PayPal's".to_owned());
        let mut url = Url::parse(address).ok().filter(|url| self.allows(url)).ok_or_else(foreign)?;
        url.set_fragment(None);
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        let find = || kept().iter().find(|(known, _)| *known == url).map(|(_, certificate)| certificate.clone());
        if let Some(certificate) = find() {
            return Ok(certificate);
        }
        let download = async {
            let _turn = self.downloading.lock().await;
            if let Some(certificate) = find() {
                return Ok(certificate);
            }
            let certificate = self.download(&url).await?.ok_or_else(foreign)?;
            let mut kept = kept();
            kept.push_front((url.clone(), certificate.clone()));
            kept.truncate(MAX_KEPT);
            Ok(certificate)
        };
        let late = |_| Rejection::Unavailable("PayPal's certificate did not come in time".to_owned());
        tokio::time::timeout(TIME_LIMIT, download).await.map_err(late)?
    }

    async fn download(&self, url: &Url) -> Result<Option<Certificate>, Rejection> {
        let unavailable = |why: String| Rejection::Unavailable(format!("PayPal's certificate was not fetched: {why}"));
        if !self.downloads.admit() {
            return Err(unavailable("too many unknown ones have been named".to_owned()));
        }
        let failed = |error| unavailable(outbound::describe(error));
        let mut response = outbound::client().get(url.clone()).send().await.map_err(failed)?;
        match response.status().as_u16() {
            200 => {}
            300..=400 | 404 | 410 => return Ok(None),
            status => return Err(unavailable(format!("the answer was {status}"))),
        }
        let pem = outbound::read_up_to(&mut response, MAX_BYTES).await.map_err(failed)?;
        Ok(CertificateDer::from_pem_slice(&pem).ok())
    }
}

/// Passes if the certificate is in date and its key signed any of the messages.
pub fn verify(
    certificate: &Certificate,
    mut messages: impl Iterator<Item = String>,
    signature: &[u8],
    now: Time,
) -> Result<(), Rejection> {
    let unusable = |why: &str| Rejection::Malformed(format!("the certificate in PAYPAL-CERT-URL {why}"));
    let certificate = EndEntityCert::try_from(certificate).map_err(|_| unusable("cannot be read"))?;
    // With no roots this always fails, but it checks the dates first.
    let now = UnixTime::since_unix_epoch(Duration::from_secs(now.timestamp().unsigned_abs()));
    let path = certificate.verify_for_usage(&[], &[], &[], now, KeyUsage::server_auth(), None, None);
    if matches!(path, Err(Error::CertExpired { .. } | Error::CertNotValidYet { .. })) {
        return Err(unusable("is out of date"));
    }
    let algorithm = webpki::ring::RSA_PKCS1_2048_8192_SHA256;
    let signed = messages.any(|message| certificate.verify_signature(algorithm, message.as_bytes(), signature).is_ok());
    signed.then_some(()).ok_or(Rejection::Mismatch)
}

#[cfg(test)]
mod tests {
    #[test]
    fn only_certificates_on_paypals_own_hosts_are_allowed() {
        let certificates = super::Certificates::new("https://api-m.paypal.com".parse().unwrap());
        let allows = |origin: &str, rest: &str| {
            certificates.allows(&format!("{origin}/v1/notifications/certs/{rest}").parse().unwrap())
        };
        assert!(allows("https://api.paypal.com", "CERT-1") && allows("https://api.sandbox.paypal.com", "CERT-1"));
        for origin in [
            "http://api.paypal.com",
            "https://api.paypal.com:8443",
            "https://api.paypal.com.example",
            "https://api.paypal.com@example.com",
            "https://www.paypal.com",
        ] {
            assert!(!allows(origin, "CERT-1"), "{origin}");
        }
        for rest in ["../../oauth2/token", "..%2f..%2fother", "CERT-1?next=1"] {
            assert!(!allows("https://api.paypal.com", rest), "{rest}");
        }
    }
}
