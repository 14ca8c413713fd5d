//! Stands in for the APIs of Toss, Stripe and NicePay, as their documentation describes them. It keeps a ledger of
//! the money that it took, replays by idempotency key, and misbehaves on request.

mod nicepay;
mod stripe;
mod till;
mod toss;

use std::{
    collections::{HashMap, HashSet, VecDeque},
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use axum::{
    Json,
    body::{Body, Bytes},
    extract::State,
    http::{HeaderMap, Method, StatusCode, Uri},
    response::{IntoResponse, Response},
};
use serde_json::Value;
use tokio::sync::watch;
pub use toss::billing_key;

/// What goes wrong with one request to charge.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Fault {
    Decline,
    BadKey,
    /// A 503 from a proxy, which the provider never sees.
    Unavailable,
    /// A 500 that is replayed under its key, with no charge or after one.
    Error,
    ChargeThenError,
    ChargeThenHangUp,
    /// No reply until [`Bank::release`].
    ChargeThenStall,
    StallThenCharge,
    /// No reply, and no charge.
    Vanish,
    ChargeDouble,
}

/// The moments of a charge that the provider can see.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Moment {
    Creating,
    BeforeCharge,
    AfterCharge,
    AfterReply,
    LookingUp,
}

#[derive(Debug, Clone)]
pub struct Call {
    pub method: Method,
    /// From `/v1` on, unescaped.
    pub path: Vec<String>,
    pub query: String,
    pub key: Option<String>,
    pub headers: HeaderMap,
    /// JSON, or a form as a flat object.
    pub body: Value,
    pub is_charge: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Entry {
    pub id: String,
    pub order: String,
    pub owner: String,
    pub amount: i64,
}

type Answer = (u16, Value);
/// Told of each moment and of who is calling. True means that the caller is gone.
type Watcher = Box<dyn FnMut(Moment, &str) -> bool + Send>;

#[derive(Default)]
pub struct Books {
    pub ledger: Vec<Entry>,
    pub calls: Vec<Call>,
    /// Toss's payments and Stripe's intents, by their ids.
    pub objects: HashMap<String, Value>,
    /// Clear it to let every idempotency key expire. `None` is a request that is under way.
    pub replies: HashMap<String, Option<Answer>>,
    pub faults: VecDeque<Fault>,
    /// Decides when `faults` is empty.
    pub chance: Option<Box<dyn FnMut() -> Option<Fault> + Send>>,
    pub watcher: Option<Watcher>,
    /// The owners who have had a charge declined.
    pub declined: HashSet<String>,
    pub look_ups_fail: bool,
    /// Stripe's intents are held by another request, and cannot be canceled.
    pub intents_locked: bool,
    /// The ids of customers and payment methods that Stripe does not know.
    pub missing: HashSet<String>,
    pub delay: Duration,
    pub most_at_once: usize,
    at_once: usize,
    orders: HashMap<String, String>,
    /// Each key that Toss has issued, and its owner.
    pub billing_keys: HashMap<String, String>,
}

#[derive(Clone)]
pub struct Bank {
    url: String,
    books: Arc<Mutex<Books>>,
    released: watch::Sender<()>,
}

impl Bank {
    pub async fn start() -> Self {
        let mut bank = Self { url: String::new(), books: Arc::default(), released: watch::channel(()).0 };
        bank.url = super::serve(axum::Router::new().fallback(receive).with_state(bank.clone())).await;
        bank
    }

    /// Providers `toss`, `stripe` and `nicepay` at this bank, for a gateway that it knows as `caller`.
    pub fn config(&self, caller: &str) -> String {
        let url = &self.url;
        format!(
            "vault.keys = ['MDEyMzQ1Njc4OWFiY2RlZjAxMjM0NTY3ODlhYmNkZWY=']
             providers.toss = {{ kind = 'toss', mode = 'test', api_key = 'test_sk_1', api_base = '{url}/toss/{caller}' }}
             providers.stripe = {{ api_key = 'sk_test_1', api_base = '{url}/stripe/{caller}' }}
             providers.nicepay = {{ kind = 'nicepay', mode = 'test', api_key = 'client', secrets = ['secret'], api_base = '{url}/nicepay/{caller}' }}
             plans.won = {{ amount = 9900, currency = 'KRW', interval = '1 month', trial = '14 days' }}
             plans.free = {{ amount = 0, currency = 'KRW', interval = '1 month' }}"
        )
    }

    pub fn books(&self) -> MutexGuard<'_, Books> {
        self.books.lock().unwrap()
    }

    pub fn will(&self, faults: impl IntoIterator<Item = Fault>) {
        self.books().faults.extend(faults);
    }

    /// Ends the stalls that have begun.
    pub fn release(&self) {
        self.released.send_replace(());
    }

    pub fn amounts(&self) -> Vec<i64> {
        self.books().ledger.iter().map(|entry| entry.amount).collect()
    }

    /// The idempotency key of each request to charge.
    pub fn charge_keys(&self) -> Vec<String> {
        self.books().calls.iter().filter(|call| call.is_charge).map(|call| call.key.clone().unwrap()).collect()
    }

    fn is_gone(&self, moment: Moment, caller: &str) -> bool {
        self.books().watcher.as_mut().is_some_and(|watcher| watcher(moment, caller))
    }

    /// `None` hangs up.
    async fn answer(self, api: Api, caller: String, call: Call) -> Option<Answer> {
        let (mut released, slot) = (self.released.subscribe(), format!("{:?} {:?}", call.path, call.key));
        self.books().calls.push(call.clone());
        if !(api.is_authorised)(&call.headers) {
            return Some((api.error)(401));
        }
        if call.method == Method::GET && self.books().look_ups_fail {
            return Some((api.error)(500));
        }
        let moment = match call.path.iter().map(String::as_str).collect::<Vec<_>>()[..] {
            _ if call.is_charge => Some(Moment::BeforeCharge),
            ["v1", "payment_intents"] => Some(Moment::Creating),
            ["v1", "payments" | "payment_intents", ..] => Some(Moment::LookingUp),
            _ => None,
        };
        if moment.is_some_and(|moment| self.is_gone(moment, &caller)) {
            return None;
        }
        let (fault, delay) = {
            let books = &mut *self.books();
            if let Some(earlier) = books.replies.get(&slot).filter(|_| call.key.is_some()) {
                return Some(earlier.clone().unwrap_or_else(|| (api.error)(409)));
            }
            if !call.is_charge {
                let answer = (api.handle)(books, &call, None);
                books.replies.insert(slot, Some(answer.clone()));
                return Some(answer);
            }
            let fault = books.faults.pop_front().or_else(|| books.chance.as_mut()?());
            match fault {
                Some(Fault::BadKey) => return Some((api.error)(401)),
                Some(Fault::Unavailable) => return Some((503, Value::Null)),
                _ => books.replies.insert(slot.clone(), None),
            };
            books.at_once += 1;
            books.most_at_once = books.most_at_once.max(books.at_once);
            (fault, books.delay)
        };
        tokio::time::sleep(delay).await;
        self.books().at_once -= 1;
        match fault {
            Some(Fault::Vanish) => std::future::pending().await,
            Some(Fault::StallThenCharge) => released.changed().await.ok()?,
            _ => {}
        }
        let done = (fault != Some(Fault::Error)).then(|| (api.handle)(&mut self.books(), &call, fault));
        let answer = done.filter(|_| fault != Some(Fault::ChargeThenError)).unwrap_or_else(|| (api.error)(500));
        self.books().replies.insert(slot, Some(answer.clone()));
        if fault == Some(Fault::ChargeThenStall) {
            released.changed().await.ok()?;
        }
        if self.is_gone(Moment::AfterCharge, &caller) || fault == Some(Fault::ChargeThenHangUp) {
            return None;
        }
        tokio::spawn(async move {
            tokio::time::sleep(Duration::from_millis(2)).await;
            self.is_gone(Moment::AfterReply, &caller);
        });
        Some(answer)
    }
}

impl Books {
    /// Takes the money and returns how much, unless the card is declined.
    fn take(&mut self, mut entry: Entry, fault: Option<Fault>) -> Option<i64> {
        if fault == Some(Fault::Decline) {
            self.declined.insert(entry.owner);
            return None;
        }
        entry.amount *= if fault == Some(Fault::ChargeDouble) { 2 } else { 1 };
        self.ledger.push(entry.clone());
        Some(entry.amount)
    }
}

#[derive(Clone, Copy)]
struct Api {
    is_authorised: fn(&HeaderMap) -> bool,
    is_charge: fn(&[&str]) -> bool,
    error: fn(u16) -> Answer,
    handle: fn(&mut Books, &Call, Option<Fault>) -> Answer,
}

async fn receive(State(bank): State<Bank>, method: Method, uri: Uri, headers: HeaderMap, body: Bytes) -> Response {
    let segments: Vec<_> = uri.path().split('/').skip(1).collect();
    let api = match segments[0] {
        "toss" => toss::API,
        "nicepay" => nicepay::API,
        _ => stripe::API,
    };
    let form = || url::form_urlencoded::parse(&body).into_owned().collect();
    let call = Call {
        is_charge: method == Method::POST && (api.is_charge)(&segments[2..]),
        method,
        path: segments[2..].iter().map(|segment| segment.replace("%2F", "/")).collect(),
        query: uri.query().unwrap_or_default().to_owned(),
        key: headers.get("idempotency-key").map(|key| key.to_str().unwrap().to_owned()),
        body: serde_json::from_slice(&body).unwrap_or_else(|_| form()),
        headers,
    };
    // A provider carries on when its client has gone.
    match tokio::spawn(bank.answer(api, segments[1].to_owned(), call)).await.unwrap() {
        Some((status, body)) => (StatusCode::from_u16(status).unwrap(), Json(body)).into_response(),
        None => Body::from_stream(futures_util::stream::iter([Err::<Bytes, _>("hung up")])).into_response(),
    }
}
