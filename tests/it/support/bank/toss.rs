//! Toss's billing and payment routes.

use serde_json::{Value, json};

use super::{Answer, Api, Books, Call, Entry, Fault};

pub(super) const API: Api = Api {
    // The base64 of `test_sk_1:`.
    is_authorised: |headers| headers.get("authorization").is_some_and(|value| value == "Basic dGVzdF9za18xOg=="),
    is_charge: |path| matches!(path, ["v1", "billing", _]),
    error: |status| match status {
        401 => error(401, "UNAUTHORIZED_KEY"),
        409 => error(409, "IDEMPOTENT_REQUEST_PROCESSING"),
        _ => error(status, "FAILED_INTERNAL_SYSTEM_PROCESSING"),
    },
    handle,
};

/// The key that is issued for an `authKey`. Real ones may hold `=`.
pub fn billing_key(auth_key: &str) -> String {
    format!("SECRETKEY/{auth_key}=")
}

fn error(status: u16, code: &str) -> Answer {
    (status, json!({"code": code, "message": "처리할 수 없습니다."}))
}

fn handle(books: &mut Books, call: &Call, fault: Option<Fault>) -> Answer {
    let text = |name: &str| call.body[name].as_str().unwrap_or_default().to_owned();
    let found =
        |payment: Option<&Value>| payment.map_or_else(|| error(404, "NOT_FOUND_PAYMENT"), |it| (200, it.clone()));
    match (call.method.as_str(), &call.path.iter().map(String::as_str).collect::<Vec<_>>()[1..]) {
        ("POST", ["billing", "authorizations", "issue"]) => {
            let key = billing_key(&text("authKey"));
            if books.billing_keys.contains_key(&key) {
                return error(404, "NOT_FOUND_BILLING");
            }
            books.billing_keys.insert(key.clone(), text("customerKey"));
            let card = json!({"issuerCode": "61", "number": "43301234****123*"});
            (200, json!({"billingKey": key, "customerKey": text("customerKey"), "card": card}))
        }
        ("DELETE", ["billing", key]) => {
            books.billing_keys.remove(*key);
            (200, Value::Null)
        }
        ("POST", ["billing", key]) => {
            let (order, owner) = (text("orderId"), text("customerKey"));
            let is_plain = order.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
            match books.billing_keys.get(*key) {
                None => return error(404, "NOT_FOUND_BILLING"),
                Some(known) if *known != owner => return error(400, "NOT_MATCHES_CUSTOMER_KEY"),
                _ if !is_plain || !(6..=64).contains(&order.len()) => return error(400, "INVALID_ORDER_ID"),
                _ if books.orders.contains_key(&order) => return error(400, "DUPLICATED_ORDER_ID"),
                _ if !call.body["amount"].is_u64() || text("orderName").is_empty() => {
                    return error(400, "INVALID_REQUEST");
                }
                _ => {}
            }
            let id = format!("tpay_{}", books.objects.len());
            let entry =
                Entry { id: id.clone(), order: order.clone(), owner, amount: call.body["amount"].as_i64().unwrap() };
            let Some(amount) = books.take(entry, fault) else {
                return (403, json!({"code": "REJECT_CARD_PAYMENT", "message": format!("한도초과: {key}")}));
            };
            let payment = json!({
                "paymentKey": id, "orderId": order, "type": "BILLING", "status": "DONE", "currency": "KRW",
                "totalAmount": amount, "balanceAmount": amount, "approvedAt": chrono::Utc::now().to_rfc3339(),
            });
            books.add_toss_payment(payment.clone());
            (200, payment)
        }
        ("GET", ["payments", "orders", order]) => found(books.orders.get(*order).and_then(|id| books.objects.get(id))),
        ("GET", ["payments", id]) => found(books.objects.get(*id)),
        _ => error(404, "NOT_FOUND"),
    }
}

impl Books {
    pub fn add_toss_payment(&mut self, payment: Value) {
        let [order, id] = ["orderId", "paymentKey"].map(|name| payment[name].as_str().unwrap().to_owned());
        self.orders.insert(order, id.clone());
        self.objects.insert(id, payment);
    }
}
