//! A gateway with one provider of a kind, named `shop`, and a stand-in for that provider's API.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
};

use axum::{
    Router,
    extract::{Request, State},
    http::StatusCode,
};
use serde_json::{Value, json};

use super::kinds::{Event, Kind, Signed, Signing, Step};
use crate::support::{Gateway, Reply, Setup, serve, sign};

/// Each is good as text, as hex and as base64. The first two are configured.
pub const SECRETS: [&str; 3] =
    ["0123456789abcdef0123456789abcdef", "fedcba9876543210fedcba9876543210", "00112233445566778899aabbccddeeff"];

/// A day into the period that the payments of [`Step::Paid`] buy.
const NOW: &str = "2026-02-01T10:00:00Z";

#[derive(Default)]
struct Records {
    answers: HashMap<String, (u16, String)>,
    /// Each request's path and `Authorization`.
    asked: Vec<(String, String)>,
}

/// It answers a path with what the test has put there, and any other with 404 and the code that Toss gives.
#[derive(Clone)]
pub struct Api {
    pub url: String,
    records: Arc<Mutex<Records>>,
}

impl Api {
    pub async fn start() -> Self {
        async fn answer(State(records): State<Arc<Mutex<Records>>>, request: Request) -> (StatusCode, String) {
            let (mut records, path) = (records.lock().unwrap(), request.uri().path());
            let authorization = request.headers().get("authorization").map_or("", |value| value.to_str().unwrap());
            records.asked.push((path.to_owned(), authorization.to_owned()));
            let missing = (404, json!({"code": "NOT_FOUND_PAYMENT"}).to_string());
            let (status, body) = records.answers.get(path).cloned().unwrap_or(missing);
            (StatusCode::from_u16(status).unwrap(), body)
        }
        let records = Arc::<Mutex<Records>>::default();
        let api = Self { url: serve(Router::new().fallback(answer).with_state(records.clone())).await, records };
        super::kinds::paypal::furnish(&api);
        api
    }

    pub fn answer(&self, path: &str, status: u16, body: impl ToString) {
        self.records.lock().unwrap().answers.insert(path.to_owned(), (status, body.to_string()));
    }

    /// Makes what the event says true.
    pub fn confirm(&self, event: &Event) {
        event.records.iter().for_each(|(path, record)| self.answer(path, 200, record));
    }

    /// The `Authorization` of each request whose path begins so.
    pub fn asked(&self, prefix: &str) -> Vec<String> {
        let records = self.records.lock().unwrap();
        records.asked.iter().filter(|(path, _)| path.starts_with(prefix)).map(|(_, key)| key.clone()).collect()
    }
}

pub struct Shop {
    pub kind: &'static Kind,
    pub gateway: Gateway,
    pub api: Api,
}

impl Shop {
    /// `settings` are laid over those of `[providers.shop]`.
    pub async fn open(kind: &'static Kind, settings: &str) -> Self {
        let api = Api::start().await;
        let setup = Setup::new().await.with(&kind.config("shop", &api.url));
        let setup = setup.with("plans.pro.prices.shop = ['price_pro']\nplans.basic.prices.shop = ['price_basic']");
        let gateway = setup.with(&format!("[providers.shop]\n{settings}")).start().await;
        gateway.set_clock(NOW).await;
        Self { kind, gateway, api }
    }

    pub fn event(&self, step: Step, name: &str) -> Event {
        (self.kind.event)(step, name).unwrap()
    }

    pub fn sign_as(&self, secret: &str, at: i64, body: impl ToString) -> Signed {
        let body = body.to_string();
        match self.kind.sign {
            Some(sign) => sign(Signing { secret, at, api: &self.api.url }, body),
            None => Signed { headers: Vec::new(), body },
        }
    }

    pub fn sign(&self, body: impl ToString) -> Signed {
        self.sign_as(SECRETS[0], sign::now(), body)
    }

    pub async fn post(&self, signed: Signed) -> Reply {
        self.gateway.post_until_taken("shop", signed.headers, &signed.body).await
    }

    /// Posts a true event, and replies with its outcome.
    pub async fn apply(&self, event: impl Into<Event>) -> Value {
        self.apply_at("shop", event.into()).await
    }

    pub async fn apply_at(&self, provider: &str, event: Event) -> Value {
        self.api.confirm(&event);
        let Signed { headers, body } = self.sign(event.body);
        let reply = self.gateway.post_until_taken(&format!("{provider}?wait=30s"), headers, &body).await;
        assert!(matches!(reply.status, 200 | 202 | 409), "{}", reply.text);
        reply.json
    }

    pub async fn count(&self, table: &str) -> i64 {
        self.gateway.db.count(&format!("hookkeeper.{table}")).await
    }

    /// The payments, subscriptions and entitlement of `user_{name}`.
    pub async fn account(&self, name: &str) -> Value {
        json!({
            "payments": self.gateway.list(&format!("payments?customer=user_{name}")).await,
            "subscriptions": self.gateway.list(&format!("subscriptions?customer=user_{name}")).await,
            "entitlement": self.gateway.entitlement(&format!("user_{name}")).await,
        })
    }

    /// Delivers a story in every order, each to a customer of its own, and checks each one's account.
    /// An event is applied before the next of its story is sent. The provider's API tells the story's end.
    pub async fn in_every_order(&self, title: &str, story: impl Fn(&str) -> Vec<Event>, expected: Value) {
        let length = story("").len();
        let orders = orders(length);
        let name = |order: &[usize]| order.iter().fold(title.to_owned(), |name, index| format!("{name}{index}"));
        let stories: Vec<_> = orders.iter().map(|order| story(&name(order))).collect();
        stories.iter().flatten().for_each(|event| self.api.confirm(event));
        for round in 0..length {
            let events = orders.iter().zip(&stories).map(|(order, story)| self.sign(&story[order[round]].body));
            for reply in futures_util::future::join_all(events.map(|event| self.post(event))).await {
                reply.expect(200);
            }
            self.gateway.settle().await;
        }
        for order in &orders {
            println!("in the order {order:?} of {title}");
            crate::support::assert_has(&self.account(&name(order)).await, expected.clone());
        }
        assert_eq!(self.gateway.list("events?status=failed").await, json!([]));
    }
}

fn orders(length: usize) -> Vec<Vec<usize>> {
    let Some(last) = length.checked_sub(1) else { return vec![Vec::new()] };
    let with_last = |order: Vec<usize>| (0..length).map(move |at| [&order[..at], &[last], &order[at..]].concat());
    orders(last).into_iter().flat_map(with_last).collect()
}
