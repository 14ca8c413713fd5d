//! Other people's programs at the far end: the official verifier, the manual's receiver, and an SMTP server.

use std::process::Stdio;

use serde_json::json;
use tokio::{
    io::{AsyncBufReadExt, BufReader, Lines},
    process::{Child, ChildStdout, Command},
};

use super::*;
use crate::support::{PATIENCE, assert_has, client, events::*, send, sign, spare_port, tool};

/// Node, among the installed packages.
struct Node {
    output: Lines<BufReader<ChildStdout>>,
    _child: Child,
}

impl Node {
    fn start(arguments: &[&str], environment: &[(&str, &str)]) -> Self {
        let mut command = Command::new("node");
        command.args(arguments).envs(environment.iter().copied());
        command.current_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/tools"));
        let mut child = command.stdout(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
        Self { output: BufReader::new(child.stdout.take().unwrap()).lines(), _child: child }
    }

    async fn line(&mut self) -> String {
        tokio::time::timeout(PATIENCE, self.output.next_line()).await.unwrap().unwrap().expect("it is still running")
    }
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn the_official_library_verifies_deliveries_with_either_secret_and_no_other() {
    let secrets =
        [sign::SECRET, "whsec_c2Vjb25kLXNlY3JldC1mb3Itcm90YXRpb24=", "whsec_bm9ib2R5LXNpZ25zLXdpdGgtdGhpcw=="];
    let (mut gateway, app) = start("").await;
    gateway.reload(&format!("endpoints.app.secrets = {:?}", &secrets[..2])).await;
    gateway.apply("generic", paid("결제 🎉")).await.expect(200);
    app.wait_for(3).await;

    for request in app.requests() {
        let names = ["webhook-id", "webhook-timestamp", "webhook-signature"];
        let headers: Value = names.into_iter().map(|name| (name, request.header(name))).collect();
        let input = json!({"secrets": secrets, "headers": headers, "body": request.text});
        assert_eq!(tool("verify-delivery.mjs", &input).await, json!([request.json, request.json, null]));
    }
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn the_receiver_in_the_manual_follows_a_license_and_refuses_a_forgery() {
    let manual = include_str!("../../../docs/outbox.md");
    let code = manual.split("```js\n").nth(1).unwrap().split("```").next().unwrap();
    let port = spare_port().to_string();
    let mut receiver =
        Node::start(&["--input-type=module", "-e", code], &[("PORT", &port), ("APP_WEBHOOK_SECRET", sign::SECRET)]);
    assert_eq!(receiver.line().await, "listening");
    let url = format!("http://127.0.0.1:{port}/billing");
    let gateway = Gateway::start(&format!("endpoints.app = {{ url = '{url}', secrets = ['{}'] }}", sign::SECRET)).await;
    let gateway = gateway.with_customer().await;

    gateway.apply("generic", paid(1)).await.expect(200);
    assert_eq!(receiver.line().await, format!("user_1 has pro until {NEXT_MONTH}"));
    deliveries(&gateway, "status=delivered", 3).await;
    post(&gateway, "endpoints/app/replay", json!({"since": TODAY})).await.expect(200);
    gateway.set_clock("2026-04-01T00:00:00Z").await;
    assert_eq!(receiver.line().await, "user_1 has no paid access");
    assert_eq!(send(client().post(url).json(&gateway.list("outbox").await[2])).await.status, 401);
}

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn an_smtp_server_receives_a_notice_in_which_a_webhook_adds_no_header() {
    let mut server = Node::start(&["smtp-server.mjs"], &[]);
    let toml = format!(
        "[notices.team]\nkind = 'email'\nurl = 'smtp://kim:p%40ss@127.0.0.1:{}'\ngather = '0s'
         from = 'Hookkeeper <billing@example.com>'\nto = ['a@example.com', 'b@example.com']",
        server.line().await,
    );
    let gateway = Gateway::start(&toml).await.with_customer().await;
    gateway.apply("generic", generic("evt_1", "payment.failed", "p\r\n.\r\nBcc: c@example.com")).await.expect(200);

    let mail: Value = server.line().await.parse().unwrap();
    assert_has(
        &mail,
        json!({"login": "kim:p@ss", "from": "billing@example.com", "to": ["a@example.com", "b@example.com"]}),
    );
    let (headers, body) = text(&mail["message"]).split_once("\r\n\r\n").unwrap();
    assert!(headers.contains("Subject: Hookkeeper: 1 failed payment\r\n") && !headers.contains("Bcc"), "{headers}");
    assert!(body.contains("- 19.00 USD, customer user_1, generic p  .  Bcc: c@example.com"), "{body}");
    deliveries(&gateway, "status=delivered&endpoint=team", 1).await;
}
