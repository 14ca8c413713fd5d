//! Past each limit the refusal is clear, memory stays bounded, and honest events go through.

use futures_util::{
    StreamExt,
    future::join_all,
    stream::{self, FuturesUnordered},
};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use serde_json::json;
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};

use super::durability::block_commits;
use crate::support::{Gateway, Setup, events::*, sign, until};

async fn capped(toml: &str) -> Gateway {
    Setup { memory_cap: Some(384), ..Setup::new().await }.with(toml).start().await.with_customer().await
}

async fn begin(gateway: &Gateway, text: &str) -> TcpStream {
    let mut stream = TcpStream::connect(gateway.public.trim_start_matches("http://")).await.unwrap();
    _ = stream.write_all(text.as_bytes()).await;
    stream
}

fn head(headers: &str) -> String {
    format!("POST /webhooks/stripe HTTP/1.1\r\nhost: localhost\r\nconnection: close\r\n{headers}\r\n\r\n")
}

async fn reply_to(mut stream: TcpStream) -> String {
    let mut reply = Vec::new();
    _ = stream.read_to_end(&mut reply).await;
    String::from_utf8_lossy(&reply).into_owned()
}

#[track_caller]
fn assert_refused(reply: &str, status: u16, code: &str) {
    assert!(reply.starts_with(&format!("HTTP/1.1 {status}")) && reply.contains(code), "{reply}");
}

async fn honest_event_applies(gateway: &Gateway, name: &str) {
    assert_eq!(gateway.apply("generic", paid(name)).await.expect(200)["status"], "processed");
}

#[tokio::test]
async fn an_oversized_body_is_refused_before_it_is_read() {
    let gateway = capped("").await;

    let announced = begin(&gateway, &head("content-length: 10000000000")).await;
    assert_refused(&reply_to(announced).await, 413, "body_too_large");

    let chunk = format!("10000\r\n{}\r\n", "x".repeat(0x10000));
    let unannounced = begin(&gateway, &(head("transfer-encoding: chunked") + &chunk.repeat(17))).await;
    assert_refused(&reply_to(unannounced).await, 413, "body_too_large");

    let event = paid(2).to_string();
    gateway.deliver("generic", event.clone() + &" ".repeat((1 << 20) - event.len())).await.expect(200);
    gateway.deliver("generic", event.clone() + &" ".repeat((1 << 20) - event.len() + 1)).await.expect(413);
}

#[tokio::test]
async fn deep_nesting_huge_headers_and_floods_of_signatures_are_refused() {
    let gateway = capped("").await;
    let nested = format!("{}{}", "[".repeat(400_000), "]".repeat(400_000));
    let within = |event: serde_json::Value| event.to_string().replace("\"§\"", &nested);

    let deep = gateway.deliver("generic", within(paid(1).with(json!({"metadata": "§"})))).await;
    assert!(deep.expect(422)["detail"].as_str().unwrap().contains("recursion limit"));
    let deep = within(invoice_paid(1, TODAY, NEXT_MONTH).with_object(json!({"metadata": "§"})));
    assert_eq!(gateway.apply("stripe", deep).await.expect(202)["error_code"], "unreadable");

    for headers in [format!("x-padding: {}", "x".repeat(100_000)), vec!["x-many: 1"; 500].join("\r\n")] {
        assert_refused(&reply_to(begin(&gateway, &head(&headers)).await).await, 431, "");
    }
    let flood = |signature: &str, count| {
        head(&format!("content-length: 2\r\nstripe-signature: t={}{}", sign::now(), signature.repeat(count))) + "{}"
    };
    assert_refused(&reply_to(begin(&gateway, &flood(",v1=00", 3000)).await).await, 401, "more than 32 signatures");
    let whole = format!(",v1={}", "0".repeat(64));
    assert_refused(&reply_to(begin(&gateway, &flood(&whole, 3000)).await).await, 431, "");
    honest_event_applies(&gateway, "after").await;
}

#[tokio::test]
async fn slow_senders_are_cut_off_and_keep_nobody_waiting() {
    let gateway = capped("server.client_timeout = '5s'").await;
    let slow_head = begin(&gateway, "POST /webhooks/stripe HTTP/1.1\r\nhost: loc").await;
    let start = head("content-length: 1000000") + "{";
    let slow_bodies = join_all((0..100).map(|_| begin(&gateway, &start))).await;

    honest_event_applies(&gateway, "meanwhile").await;

    assert_eq!(reply_to(slow_head).await, "");
    for stream in slow_bodies {
        assert_refused(&reply_to(stream).await, 408, "body_too_slow");
    }
}

#[tokio::test]
async fn two_thousand_connections_that_each_send_most_of_a_large_body_stay_within_the_memory_cap() {
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE).unwrap();
    setrlimit(Resource::RLIMIT_NOFILE, most.min(10_000), most).unwrap();
    let gateway = capped("server.client_timeout = '50s'").await;
    let start = head("content-length: 1000000") + &"x".repeat(300_000);

    let streams: Vec<_> = stream::iter(0..2000).map(|_| begin(&gateway, &start)).buffered(50).collect().await;
    let mut replies: FuturesUnordered<_> = streams.into_iter().map(reply_to).collect();

    // The intake has room for 118 of them. The rest are turned away at once.
    for _ in 118..2000 {
        assert_refused(&replies.next().await.unwrap(), 503, "intake_full");
    }
    honest_event_applies(&gateway, "meanwhile").await;
}

#[tokio::test]
async fn large_bodies_that_take_all_the_room_and_never_end_keep_no_ordinary_webhook_out() {
    let gateway = capped("server.client_timeout = '50s'\ningest.max_waiting_bytes = 1048576").await;
    let unfinished = |bytes| head("content-length: 1048576") + &"x".repeat(bytes);
    let mut squatters = vec![begin(&gateway, &unfinished(1_048_575)).await];

    until("the room to be taken", async || {
        squatters.push(begin(&gateway, &unfinished(32_768)).await);
        gateway.post("stripe", Vec::new(), "x".repeat(16_400)).await.problem() == (503, "intake_full")
    })
    .await;

    honest_event_applies(&gateway, "meanwhile").await;
}

#[tokio::test]
async fn a_form_for_the_console_is_limited_in_time_and_size() {
    let gateway = Setup::new().await.with("server.client_timeout = '3s'").start().await;
    let mut stream = TcpStream::connect(gateway.admin.trim_start_matches("http://")).await.unwrap();
    let form = head("content-type: application/x-www-form-urlencoded\r\ncontent-length: 100");
    stream.write_all(form.replace("/webhooks/stripe", "/console/sign-in").as_bytes()).await.unwrap();

    assert_refused(&reply_to(stream).await, 408, "did not arrive in time");
    assert_eq!(gateway.try_sign_in(&"x".repeat(16 << 10), "").await.status, 413);
}

#[tokio::test]
async fn connections_past_the_limit_are_told_so() {
    let gateway = Gateway::start("server.max_connections = 20").await.with_customer().await;
    let idle = join_all((0..20).map(|_| begin(&gateway, ""))).await;

    assert_refused(&reply_to(begin(&gateway, "").await).await, 503, "too_many_connections");
    gateway.assert_counts(r#"webhook_refusals_total{provider="(none)",reason="too_many_connections"}"#, 1).await;

    drop(idle);
    until("room", async || gateway.deliver("generic", paid(1)).await.status == 200).await;
}

#[tokio::test]
async fn a_full_intake_refuses_at_once_and_loses_nothing_that_it_took() {
    let gateway = Gateway::start("ingest = { max_waiting = 4, max_group = 1 }").await.with_customer().await;
    let blocker = block_commits(&gateway.db).await;
    let mut replies: FuturesUnordered<_> = (0..20).map(|number| gateway.deliver("generic", paid(number))).collect();

    // At most two are being committed, and four wait.
    for _ in 0..14 {
        let reply = replies.next().await.unwrap();
        assert_eq!(reply.problem(), (503, "intake_full"));
        assert_eq!(reply.headers["retry-after"], "5");
    }
    blocker.rollback().await.unwrap();

    let stored = replies.filter(|reply| std::future::ready(reply.status == 200)).count().await;
    assert!(stored >= 4);
    assert_eq!(gateway.db.count("hookkeeper.webhook_events").await, stored as i64);
}
