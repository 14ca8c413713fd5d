//! The console, over plain HTTP.

use std::collections::BTreeSet;

use super::*;
use crate::support::{TOKEN, assert_has, send, until};

/// A browser that is signed in.
pub struct Browser<'a> {
    gateway: &'a Gateway,
    cookie: String,
    csrf: String,
}

fn header<'a>(reply: &'a Reply, name: &str) -> &'a str {
    reply.headers.get(name).map_or("", |value| value.to_str().unwrap())
}

/// What stands between each `opening` and the next quote.
fn quoted<'a>(page: &'a str, opening: &'a str) -> impl Iterator<Item = String> + 'a {
    page.split(opening).skip(1).map(|rest| rest.split('"').next().unwrap().replace("&amp;", "&"))
}

impl<'a> Browser<'a> {
    pub async fn sign_in(gateway: &'a Gateway, token: &str) -> Self {
        let cookie = gateway.session_cookie(token).await;
        let mut browser = Self { gateway, cookie, csrf: String::new() };
        browser.csrf = quoted(&browser.read("/console").await, r#"name="_csrf" value=""#).next().unwrap();
        browser
    }

    async fn get(&self, address: &str) -> Reply {
        send(self.gateway.request(Method::GET, address).header("cookie", &self.cookie)).await
    }

    pub async fn read(&self, address: &str) -> String {
        let page = self.get(address).await;
        assert_eq!(page.status, 200, "{address}: {}", page.text);
        page.text
    }

    async fn post(&self, address: &str, fields: &[(String, String)]) -> Reply {
        send(self.gateway.request(Method::POST, address).header("cookie", &self.cookie).form(fields)).await
    }

    /// Submits the page's form whose action ends in `verb`, and returns the page that follows.
    pub async fn submit(&self, address: &str, verb: &str, typed: &[(&str, &str)]) -> String {
        let page = self.read(address).await;
        let forms = page.split("<form").skip(1).map(|rest| rest.split("</form>").next().unwrap());
        let mut forms = forms.map(|form| (form, quoted(form, r#"action=""#).next().unwrap()));
        let found = forms.find(|(_, action)| action.split('?').next().unwrap().ends_with(verb));
        let (form, action) = found.unwrap_or_else(|| panic!("{address} does not offer {verb}"));
        let hidden = quoted(form, r#"type="hidden" name=""#).zip(quoted(form, r#" value=""#));
        let fields: Vec<_> = hidden.chain(typed.iter().map(|&(name, value)| (name.into(), value.into()))).collect();
        self.read(header(&self.post(&action, &fields).await, "location")).await
    }

    /// Follows every link, and returns each page with its address.
    pub async fn crawl(&self) -> Vec<(String, String)> {
        let (mut pages, mut known, mut waiting) = (Vec::new(), BTreeSet::new(), vec!["/console".to_owned()]);
        while let Some(address) = waiting.pop() {
            assert!(address.starts_with("/console"), "{address} leads elsewhere");
            let page = self.read(&address).await;
            waiting.extend(quoted(&page, r#"href=""#).filter(|link| known.insert(link.clone())));
            pages.push((address, page));
        }
        pages
    }
}

#[tokio::test]
async fn only_an_operator_signs_in_and_the_cookie_is_guarded() {
    let gateway = Gateway::start("services.default.api_keys = ['app-key']").await;
    let unsigned = send(gateway.request(Method::GET, "/console/events?status=failed")).await;
    assert_eq!(header(&unsigned, "location"), "/console/sign-in?next=%2Fconsole%2Fevents%3Fstatus%3Dfailed");
    for token in ["", "wrong", "app-key"] {
        let refused = gateway.try_sign_in(token, "").await;
        assert_eq!((refused.status, header(&refused, "set-cookie")), (401, ""));
        assert!(header(&refused, "content-security-policy").starts_with("default-src 'none';"));
    }
    let from_elsewhere = gateway.request(Method::POST, "/console/sign-in").header("sec-fetch-site", "cross-site");
    assert_eq!(send(from_elsewhere.form(&[("token", TOKEN)])).await.status, 403);

    for (next, led_to) in
        [("/console/audit", "/console/audit"), ("//example.com", "/console"), ("/console\r\nx: y", "/console")]
    {
        let admitted = gateway.try_sign_in(&format!(" {TOKEN}\n"), next).await;
        assert_eq!(header(&admitted, "location"), led_to);
        let cookie = header(&admitted, "set-cookie");
        assert!(cookie.ends_with("HttpOnly; SameSite=Lax") && !cookie.contains(TOKEN), "{cookie}");
    }
    assert_eq!(send(gateway.client.get(format!("{}/console", gateway.public))).await.status, 404);
}

#[tokio::test]
async fn a_session_serves_every_replica_until_sign_out_expiry_or_a_new_token() {
    let mut gateway = Gateway::start("server.operators.oncall = 'first'").await;
    let replica = gateway.setup.start().await;
    let admin = Browser { gateway: &replica, ..Browser::sign_in(&gateway, TOKEN).await };
    admin.submit("/console", "sign-out", &[]).await;
    assert_eq!(admin.get("/console").await.status, 303);

    let admin = Browser::sign_in(&replica, TOKEN).await;
    gateway.db.execute("UPDATE hookkeeper.console_sessions SET expires_at = now()").await;
    assert_eq!(admin.get("/console").await.status, 303);

    let Browser { cookie, csrf, .. } = Browser::sign_in(&gateway, "first").await;
    gateway.reload("server.operators.oncall = 'second'").await;
    assert_eq!(Browser { gateway: &gateway, cookie, csrf }.get("/console").await.status, 303);
}

#[tokio::test]
async fn a_form_needs_the_token_of_its_own_session() {
    let gateway = Gateway::start(ONE_ATTEMPT).await;
    let requeue = format!("/console/do/{}/requeue", stored(&gateway, from_stranger(1)).await);
    let (browser, other) = (Browser::sign_in(&gateway, TOKEN).await, Browser::sign_in(&gateway, TOKEN).await);
    for address in [&requeue, "/console/sign-out"] {
        assert_eq!(browser.post(address, &[]).await.status, 403);
        assert_eq!(browser.post(address, &[("_csrf".into(), other.csrf.clone())]).await.status, 403);
        assert_eq!(browser.get(address).await.status, 405);
    }
    let signed_out = Browser { cookie: "hookkeeper_session=made-up".into(), ..other };
    assert!(
        header(&signed_out.post(&requeue, &[("_csrf".into(), signed_out.csrf.clone())]).await, "location")
            .contains("sign-in")
    );
    assert_eq!(browser.get("/v1/events").await.status, 401);
    assert_has(&gateway.event("evt_1").await, json!({"status": "failed", "attempts": 1}));
}

#[tokio::test]
async fn every_link_leads_to_a_page_on_which_a_webhooks_text_is_text() {
    let markup = r#""'></pre><script>/../?a=b#c %"#;
    let gateway = Gateway::start("providers.generic.unknown_customer = 'create'\nretry.max_attempts = 1").await;
    let named = json!({"event_id": markup, "external_payment_id": markup, "customer_id": markup, "external_subscription_id": markup});
    gateway.apply("generic", paid(1).with(named)).await.expect(200);
    gateway.apply("generic", paid(2).with(json!({"plan_id": markup}))).await.expect(202);
    gateway.apply("generic", paid(3).with(json!({"event_type": markup, markup: markup}))).await.expect(200);
    post(&gateway, &format!("{}/discard", stored(&gateway, underpaid(4)).await), json!({"reason": markup}))
        .await
        .expect(200);

    let pages = Browser::sign_in(&gateway, TOKEN).await.crawl().await;
    pages.iter().for_each(|(address, page)| assert!(!page.contains("<script"), "{address}"));
    for kind in ["events/", "dead-letters/", "customers/", "subscriptions/", "payments", "audit"] {
        let shows_it = |(address, page): &(String, String)| address.contains(kind) && page.contains("&lt;script&gt;");
        assert!(pages.iter().any(shows_it), "no page of {kind} shows the text");
    }
}

#[tokio::test]
async fn actions_are_the_operators_own_and_say_how_they_went() {
    let gateway = Gateway::start("server.operators.oncall = 'own'\nretry.max_attempts = 1").await.with_customer().await;
    let short = format!("/console/{}", stored(&gateway, underpaid(0)).await);
    for number in 1..=3 {
        stored(&gateway, from_stranger(number)).await;
    }
    link_stranger_unnoticed(&gateway).await;
    let browser = Browser::sign_in(&gateway, "own").await;

    assert!(browser.submit(&short, "accept", &[("reason", &"x".repeat(501))]).await.contains("body_invalid"));
    assert!(browser.submit(&short, "accept", &[("reason", "a coupon")]).await.contains("The amount was accepted."));
    assert!(!browser.read(&short).await.contains("The amount was accepted."));
    let chosen = "/console/events/requeue?q=pay_1&since=2020-01-01T00:00&provider=";
    assert!(browser.read(chosen).await.contains("1 failed event matches"));
    assert!(browser.submit(chosen, "requeue", &[]).await.contains("Events requeued: 1."));
    assert!(browser.submit("/console/dead-letters", "requeue", &[]).await.contains("Dead letters requeued: 2."));
    gateway.settle().await;

    assert_eq!(gateway.db.count("hookkeeper.grants").await, 4);
    assert_eq!(
        column(&gateway, "audit?actor=oncall", "action").await,
        json!(["dead-letters.requeue", "events.requeue", "events.accept", "events.accept", "console.sign-in"])
    );
    assert_eq!(gateway.db.count("hookkeeper.audit_log WHERE actor = 'oncall' AND channel <> 'console'").await, 0);
    for (address, status) in [("events/nothing", 404), ("customers/nobody", 404), ("events?status=dead", 400)] {
        assert_eq!(browser.get(&format!("/console/{address}")).await.status, status);
    }
}

#[tokio::test]
async fn the_overview_counts_each_event_once_before_and_after_it_is_tallied() {
    let gateway = Gateway::start("").await.with_customer().await;
    for event in [paid(1), paid(2), underpaid(3)] {
        stored(&gateway, event).await;
    }
    let browser = Browser::sign_in(&gateway, TOKEN).await;
    for _ in 0..2 {
        for (address, range) in [("/console", "hour"), ("/console?day=true", "24 hours")] {
            let page = browser.read(address).await;
            assert!(page.contains(&format!(r#"last {range}</span><strong class="">3<"#)), "{page}");
            assert!(page.contains("1 of them failed"), "{page}");
        }
        until("a tally", async || {
            gateway.db.make_due("sweep").await;
            gateway.db.rows("SELECT sum(events) FROM hookkeeper.event_counts").await == json!([{"sum": 3}])
        })
        .await;
    }
}
