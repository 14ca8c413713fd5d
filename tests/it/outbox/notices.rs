//! Notices in Slack and Discord.

use serde_json::json;

use super::*;
use crate::support::{Setup, assert_has, events::*, receiver::Answer, send, until};

fn channel(name: &str, kind: &str, receiver: &Receiver) -> String {
    format!("\n[notices.{name}]\nkind = '{kind}'\nurl = '{}'\n", receiver.url)
}

fn failed(payment: impl std::fmt::Display) -> Value {
    generic(&format!("evt_{payment}"), "payment.failed", &format!("pay_{payment}"))
}

/// Waits until the channels have been looked at twice more.
async fn let_notices_be_written(gateway: &Gateway) {
    let runs = async || gateway.metric(r#"jobs_total{job_type="tend_outbox",outcome="done"}"#).await;
    let before = runs().await;
    until("two rounds", async || runs().await >= before + 2.0).await;
}

#[tokio::test]
async fn an_outage_sends_one_notice_and_what_follows_waits_for_the_interval() {
    let slack = Receiver::start().await;
    let (mut gateway, app) = start(&format!("{ONE_ATTEMPT}{}gather = '1h'", channel("team", "slack", &slack))).await;
    app.answer(|event| Answer::Status(if event["event_type"] == "BotKicked" { 500 } else { 200 }));
    for number in 0..40 {
        gateway.deliver("generic", failed(number)).await.expect(200);
    }
    gateway.settle().await;
    for bot in 0..5 {
        publish(&gateway, bot).await;
    }
    let told = "hookkeeper.outbox, generate_series(1, (payload ->> 'count')::int) WHERE event_type = 'DeadLetterFiled'";
    until("the dead letters", async || gateway.db.count(told).await == 5).await;
    assert_eq!(slack.count(), 0);

    gateway.reload("notices.team.gather = '0s'").await;
    let notice = text(&slack.wait_for(1).await[0]["text"]).to_owned();
    assert!(notice.starts_with("Hookkeeper: 5 dead letters, 40 failed payments\n"), "{notice}");
    assert!(notice.contains("- deliver, endpoint_refused: 500") && notice.ends_with("\n- and more"), "{notice}");

    gateway.apply("generic", failed("late")).await.expect(200);
    let_notices_be_written(&gateway).await;
    assert_eq!(slack.count(), 1);
    gateway.reload("notices.team.interval = '0s'").await;
    assert_eq!(
        slack.wait_for(2).await[1]["text"],
        "Hookkeeper: 1 failed payment\n\n1 failed payment:\n- 19.00 USD, customer user_1, generic pay_late"
    );
    let pulled = gateway.list("outbox").await;
    let shown = [rows(&pulled), &app.accepted()].concat();
    assert!(types(&shown).iter().all(|name| ["PaymentFailed", "BotKicked"].contains(name)));
}

#[tokio::test]
async fn text_from_a_webhook_mentions_nobody_and_makes_no_link() {
    let (slack, discord) = (Receiver::start().await, Receiver::start().await);
    let toml =
        format!("{}gather = '0s'{}gather = '0s'", channel("a", "slack", &slack), channel("b", "discord", &discord));
    let gateway = Gateway::start(&toml).await.with_customer().await;
    gateway.apply("generic", failed("<!channel> & ```\n@everyone")).await.expect(200);

    let sent = &slack.wait_for(1).await[0];
    assert!(text(&sent["text"]).ends_with("pay_&lt;!channel&gt; &amp; ``` @everyone"), "{sent}");
    assert_has(sent, json!({"mrkdwn": false}));
    let sent = &discord.wait_for(1).await[0];
    assert!(text(&sent["content"]).ends_with("pay_<!channel> & ''' @everyone\n```"), "{sent}");
    assert_has(sent, json!({"allowed_mentions": {"parse": []}}));
}

#[tokio::test]
async fn a_suspension_is_told_once_by_two_replicas_and_only_to_those_who_listen() {
    let (team, shop) = (Receiver::start().await, Receiver::start().await);
    let toml = format!(
        "services.shop = {{}}{}gather = '0s'\ninterval = '0s'\nevents = 'SubscriptionSuspended'{}gather = '0s'\nservice = 'shop'",
        channel("team", "slack", &team),
        channel("shop", "slack", &shop),
    );
    let gateway = Gateway::start(&toml).await.with_customer().await;
    let _replica = gateway.setup.start().await;
    gateway.apply("generic", failed(1)).await.expect(200);
    gateway.apply("stripe", invoice_paid(1, TODAY, NEXT_MONTH)).await.expect(200);
    gateway.apply("stripe", stripe("evt_2", "customer.subscription.paused", subscription("paused"))).await.expect(200);

    assert!(
        text(&team.wait_for(1).await[0]["text"]).ends_with("1 suspended subscription:\n- customer user_1, plan pro")
    );
    let behind = "hookkeeper.notice_cursors WHERE position < (SELECT max(position) FROM hookkeeper.outbox)";
    until("both channels to read on", async || gateway.db.count(behind).await == 0).await;
    assert_eq!(gateway.db.count("hookkeeper.outbox WHERE aggregate_type = 'notice'").await, 1);
}

#[tokio::test]
async fn a_notice_that_cannot_be_sent_is_a_dead_letter_that_only_operators_see_and_begets_no_other() {
    let slack = Receiver::start().await;
    slack.answer(|_| Answer::Body(404, "no_service".into()));
    let toml =
        format!("{ONE_ATTEMPT}\nservices.default.api_keys = ['key']{}gather = '0s'", channel("team", "slack", &slack));
    let gateway = Setup::new().await.with(&toml).start().await.with_customer().await;
    gateway.apply("generic", failed(1)).await.expect(200);

    assert_has(&deliveries(&gateway, "status=dead", 1).await, json!([{"endpoint": "team"}]));
    let announced = r#"jobs_total{job_type="dead_letter",outcome="done"}"#;
    until("its letter", async || gateway.metric(announced).await == 1.0).await;
    assert_eq!(gateway.db.count("hookkeeper.outbox WHERE event_type = 'DeadLetterFiled'").await, 0);
    for list in ["/v1/deliveries", "/v1/dead-letters"] {
        assert_eq!(send(gateway.request(Method::GET, list).bearer_auth("key")).await.expect(200)["data"], json!([]));
    }
}
