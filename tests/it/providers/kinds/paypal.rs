use base64::{Engine, engine::general_purpose::STANDARD};
use ring::{rand::SystemRandom, signature};
use rustls::pki_types::{PrivatePkcs8KeyDer, pem::PemObject};
use serde_json::{Value, json};

use super::{Event, Kind, Signed, Signing, Step, decimal, rfc3339};
use crate::{providers::shop::Api, support::events::TODAY};

pub const CERTIFICATES: &str = "/v1/notifications/certs/";
pub const TOKENS: &str = "/v1/oauth2/token";

pub const KIND: Kind = Kind {
    name: "paypal",
    settings: "providers.paypal = { kind = 'paypal', api_key = 'client:secret' }",
    sign: Some(sign),
    signs_time: true,
    tells_mode: false,
    event,
    unused: || json!({"id": "WH-1", "event_type": "CHECKOUT.ORDER.APPROVED", "resource": {"id": "1"}}),
};

/// Both certificates are of the key beside this file, which was made for these tests.
pub fn furnish(api: &Api) {
    api.answer(&format!("{CERTIFICATES}current"), 200, include_str!("paypal_certificate.pem"));
    api.answer(&format!("{CERTIFICATES}expired"), 200, include_str!("paypal_expired_certificate.pem"));
    api.answer(TOKENS, 200, json!({"access_token": "token-1", "token_type": "Bearer", "expires_in": 32400}));
}

fn sign(by: Signing, body: String) -> Signed {
    let (id, time) = (format!("transmission-{}", by.at), rfc3339(by.at));
    let message = format!("{id}|{time}|{}|{}", by.secret, crc32fast::hash(body.as_bytes()));
    let key = PrivatePkcs8KeyDer::from_pem_slice(include_bytes!("paypal_test_key.pem")).unwrap();
    let key = signature::RsaKeyPair::from_pkcs8(key.secret_pkcs8_der()).unwrap();
    let mut signed = vec![0; key.public().modulus_len()];
    key.sign(&signature::RSA_PKCS1_SHA256, &SystemRandom::new(), message.as_bytes(), &mut signed).unwrap();
    let headers = vec![
        ("paypal-transmission-sig", STANDARD.encode(signed)),
        ("paypal-cert-url", format!("{}{CERTIFICATES}current", by.api)),
        ("paypal-transmission-id", id),
        ("paypal-transmission-time", time),
        ("paypal-auth-algo", "SHA256withRSA".to_owned()),
    ];
    Signed { headers, body }
}

/// An event whose resource is also at `collection` in the API.
pub fn about(id: &str, event_type: &str, collection: &str, resource: Value) -> Event {
    let path = format!("{collection}/{}", resource["id"].as_str().or(resource["dispute_id"].as_str()).unwrap());
    Event { body: json!({"id": id, "event_type": event_type, "resource": resource}), records: vec![(path, resource)] }
}

fn event(step: Step, name: &str) -> Option<Event> {
    let (id, money) = (format!("CAP{name}"), |cents| json!({"value": decimal(cents), "currency_code": "USD"}));
    let capture = |status| {
        let custom_id = format!("customer_id=user_{name}&plan_id=pro");
        let capture =
            json!({"id": id, "status": status, "amount": money(1900), "custom_id": custom_id, "create_time": TODAY});
        ("/v2/payments/captures", capture)
    };
    let refund = json!({
        "id": format!("REF{name}{step:?}"), "status": "COMPLETED", "amount": money(step.refund().0),
        "create_time": step.time(), "links": [{"rel": "up", "href": format!("https://example.com/captures/{id}")}],
    });
    let dispute = |status, outcome: &str| {
        let dispute = json!({
            "dispute_id": format!("PP-{name}"), "status": status, "dispute_outcome": {"outcome_code": outcome},
            "disputed_transactions": [{"seller_transaction_id": id}], "update_time": step.time(),
        });
        ("/v1/customer/disputes", dispute)
    };
    let (event_type, (collection, resource)) = match step {
        Step::Pending => ("PAYMENT.CAPTURE.PENDING", capture("PENDING")),
        Step::Failed => ("PAYMENT.CAPTURE.DENIED", capture("DECLINED")),
        Step::Paid => ("PAYMENT.CAPTURE.COMPLETED", capture("COMPLETED")),
        Step::PartRefunded | Step::RestRefunded => ("PAYMENT.CAPTURE.REFUNDED", ("/v2/payments/refunds", refund)),
        Step::Disputed => ("CUSTOMER.DISPUTE.CREATED", dispute("OPEN", "")),
        Step::DisputeLost => ("CUSTOMER.DISPUTE.RESOLVED", dispute("RESOLVED", "RESOLVED_BUYER_FAVOUR")),
        Step::DisputeWon => ("CUSTOMER.DISPUTE.RESOLVED", dispute("RESOLVED", "RESOLVED_SELLER_FAVOUR")),
    };
    Some(about(&step.event_id(name), event_type, collection, resource))
}
