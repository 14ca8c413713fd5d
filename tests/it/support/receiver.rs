//! An application's endpoint, which records what it is sent and answers as a test tells it to.

use std::{
    sync::{Arc, Mutex},
    time::Instant,
};

use axum::http::{HeaderMap, Request, Response};
use http_body_util::BodyExt;
use hyper::{body::Incoming, server::conn::http1, service::service_fn};
use hyper_util::rt::TokioIo;
use serde_json::Value;
use tokio::net::TcpListener;

use super::{eventually, sign};

#[derive(Debug, Clone, PartialEq)]
pub enum Answer {
    Status(u16),
    /// A status with one header.
    Header(u16, &'static str, String),
    Body(u16, String),
    Hang,
    HangUp,
}

pub const OK: Answer = Answer::Status(200);

#[derive(Debug, Clone)]
pub struct Received {
    pub at: Instant,
    pub headers: HeaderMap,
    pub text: String,
    pub json: Value,
    pub answer: Answer,
}

impl Received {
    pub fn header(&self, name: &str) -> &str {
        self.headers[name].to_str().unwrap()
    }
}

struct State {
    requests: Vec<Received>,
    rule: Box<dyn FnMut(&Value) -> Answer + Send>,
}

pub struct Receiver {
    pub url: String,
    state: Arc<Mutex<State>>,
}

impl Receiver {
    /// It answers 200 until told otherwise, and serves until the test ends.
    pub async fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/billing", listener.local_addr().unwrap());
        let state = Arc::new(Mutex::new(State { requests: Vec::new(), rule: Box::new(|_| OK) }));
        let shared = state.clone();
        tokio::spawn(async move {
            while let Ok((stream, _)) = listener.accept().await {
                let state = shared.clone();
                let service = service_fn(move |request| receive(state.clone(), request));
                tokio::spawn(http1::Builder::new().serve_connection(TokioIo::new(stream), service));
            }
        });
        Self { url, state }
    }

    /// The table `[endpoints.NAME]`, with [`sign::SECRET`]. Keys that follow it belong to it.
    pub fn endpoint(&self, name: &str) -> String {
        format!("\n[endpoints.{name}]\nurl = '{}'\nsecrets = ['{}']\n", self.url, sign::SECRET)
    }

    /// From now on, answers each body as `rule` says.
    pub fn answer(&self, rule: impl FnMut(&Value) -> Answer + Send + 'static) {
        self.state.lock().unwrap().rule = Box::new(rule);
    }

    pub fn count(&self) -> usize {
        self.state.lock().unwrap().requests.len()
    }

    pub fn requests(&self) -> Vec<Received> {
        self.state.lock().unwrap().requests.clone()
    }

    /// The bodies that were answered with 200, in order of arrival.
    pub fn accepted(&self) -> Vec<Value> {
        let state = self.state.lock().unwrap();
        state.requests.iter().filter(|request| request.answer == OK).map(|request| request.json.clone()).collect()
    }

    /// Waits until at least `count` bodies have been accepted, and returns them all.
    pub async fn wait_for(&self, count: usize) -> Vec<Value> {
        eventually(&format!("{count} deliveries"), async || Some(self.accepted()).filter(|all| all.len() >= count))
            .await
    }

    /// Waits for an event of this type, and returns the first.
    pub async fn event(&self, event_type: &str) -> Value {
        eventually(event_type, async || self.accepted().into_iter().find(|it| it["event_type"] == event_type)).await
    }
}

async fn receive(state: Arc<Mutex<State>>, request: Request<Incoming>) -> Result<Response<String>, &'static str> {
    let (head, body) = request.into_parts();
    let body = body.collect().await.map_err(|_| "the sender went away")?.to_bytes();
    let text = String::from_utf8(body.into()).unwrap();
    let json = serde_json::from_str(&text).unwrap_or_default();
    let answer = {
        let mut state = state.lock().unwrap();
        let answer = (state.rule)(&json);
        state.requests.push(Received { at: Instant::now(), headers: head.headers, text, json, answer: answer.clone() });
        answer
    };
    let response = match answer {
        Answer::Status(status) => Response::builder().status(status).body(String::new()),
        Answer::Header(status, name, value) => {
            Response::builder().status(status).header(name, value).body(String::new())
        }
        Answer::Body(status, body) => Response::builder().status(status).body(body),
        Answer::Hang => std::future::pending().await,
        Answer::HangUp => return Err("told to hang up"),
    };
    Ok(response.unwrap())
}
