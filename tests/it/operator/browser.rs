//! The console in a real browser.

use super::*;
use crate::support::{TOKEN, assert_has, tool};

#[tokio::test]
#[ignore = "needs scripts/outside-checks"]
async fn an_operator_finds_a_failed_event_full_of_markup_requeues_it_and_sees_it_processed() {
    let (script, image) = ("<script>alert(1)</script>", r#""><img src=x onerror=alert(2)>"#);
    let gateway = Gateway::start(ONE_ATTEMPT).await.with_customer().await;
    let hostile = from_stranger(1).with(json!({"event_id": script, "external_payment_id": image, "note": script}));
    gateway.apply("generic", hostile).await.expect(202);
    stored(&gateway, underpaid(2)).await;
    link_stranger_unnoticed(&gateway).await;

    let seen = tool("console.mjs", &json!({"url": gateway.admin, "token": TOKEN, "search": image})).await;
    assert_has(&seen, json!({"dialogs": [], "errors": [], "elsewhere": [], "injected": 0, "cookiesForScripts": ""}));
    assert_eq!(seen["discarded"], "Dead letters discarded: 1.");
    for (page, shown) in [
        ("overview", "user_missing"),
        ("failed", script),
        ("failed", "onerror=alert(2)>"),
        ("processed", "pro until 28 Feb 2026"),
    ] {
        assert!(text(&seen[page]).contains(shown), "{page}: {}", text(&seen[page]));
    }
    assert_eq!(gateway.entitlement("user_1").await["until"], NEXT_MONTH);
}
