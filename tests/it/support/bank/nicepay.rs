//! NicePay's billing and look-up routes. It has no idempotency keys, and tells of most errors with a 200.

use chrono::{FixedOffset, Utc};
use serde_json::{Value, json};

use super::{Answer, Api, Books, Call, Entry, Fault};

pub(super) const API: Api = Api {
    // The base64 of `client:secret`.
    is_authorised: |headers| headers.get("authorization").is_some_and(|value| value == "Basic Y2xpZW50OnNlY3JldA=="),
    is_charge: |path| matches!(path, ["v1", "subscribe", _, "payments"]),
    error: |status| error(status, if status == 401 { "U104" } else { "9002" }),
    handle,
};

fn error(status: u16, code: &str) -> Answer {
    (status, json!({"resultCode": code, "resultMsg": "처리할 수 없습니다.", "status": "failed", "failedAt": "0"}))
}

fn handle(books: &mut Books, call: &Call, fault: Option<Fault>) -> Answer {
    let found = |payment: Option<&Value>| payment.map_or_else(|| error(404, "U107"), |it| (200, it.clone()));
    match (call.method.as_str(), &call.path.iter().map(String::as_str).collect::<Vec<_>>()[1..]) {
        ("POST", ["subscribe", key, _]) if !books.billing_keys.contains_key(*key) => error(200, "U309"),
        ("POST", ["subscribe", key, "payments"]) => charge(books, key, &call.body, fault),
        ("POST", ["subscribe", key, "expire"]) if call.body["orderId"].is_string() => {
            books.billing_keys.remove(*key);
            (200, json!({"resultCode": "0000", "bid": key}))
        }
        ("GET", ["payments", "find", order]) => {
            let Some(date) = call.query.strip_prefix("orderDate=") else { return error(200, "U100") };
            let is_of_that_day = |it: &&Value| it["ediDate"].as_str().unwrap()[..10].replace('-', "") == date;
            found(books.orders.get(*order).and_then(|tid| books.objects.get(tid)).filter(is_of_that_day))
        }
        ("GET", ["payments", tid]) => found(books.objects.get(*tid)),
        _ => error(404, "U320"),
    }
}

fn charge(books: &mut Books, key: &str, body: &Value, fault: Option<Fault>) -> Answer {
    let (Some(order), Some(amount), Some(name), Some(0), Some(false)) = (
        body["orderId"].as_str(),
        body["amount"].as_i64(),
        body["goodsName"].as_str(),
        body["cardQuota"].as_i64(),
        body["useShopInterest"].as_bool(),
    ) else {
        return error(200, "U100");
    };
    if order.len() > 64 || name.len() > 40 {
        return error(200, "U105");
    }
    if books.ledger.iter().any(|entry| entry.order == order) {
        return error(200, "U112");
    }
    let (tid, owner) = (format!("nictest{:023}", books.objects.len()), books.billing_keys[key].clone());
    let paid = books.take(Entry { id: tid.clone(), order: order.to_owned(), owner, amount }, fault);
    let now = Utc::now().with_timezone(&FixedOffset::east_opt(9 * 3600).unwrap()).format("%FT%T%.3f%z").to_string();
    let (code, message, status, paid_at, failed_at) = match paid {
        Some(_) => ("0000", "정상 처리되었습니다.".to_owned(), "paid", now.as_str(), "0"),
        None => ("3095", format!("카드사 실패 응답 {key}"), "failed", "0", now.as_str()),
    };
    let mut payment = json!({
        "resultCode": code, "resultMsg": "", "tid": tid, "orderId": order, "ediDate": now, "status": status,
        "paidAt": paid_at, "failedAt": failed_at, "cancelledAt": "0", "payMethod": "card", "goodsName": name,
        "amount": paid.unwrap_or(amount), "balanceAmt": paid.unwrap_or(0), "currency": "KRW",
    });
    books.orders.insert(order.to_owned(), tid.clone());
    books.objects.insert(tid, payment.clone());
    payment["resultMsg"] = message.into();
    (200, payment)
}

impl Books {
    /// What the application gets for a card's number.
    pub fn issue_nicepay_key(&mut self, owner: &str) -> String {
        let key = format!("BIKYnictest{:019}", self.billing_keys.len());
        self.billing_keys.insert(key.clone(), owner.to_owned());
        key
    }
}
