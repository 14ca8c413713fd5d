//! Deliveries in the console.

use super::{console::Browser, *};
use crate::support::{Receiver, TOKEN, eventually, receiver::Answer, until};

#[tokio::test]
async fn a_dead_delivery_shows_its_attempt_and_is_requeued_and_replayed() {
    let receiver = Receiver::start().await;
    receiver.answer(|_| Answer::Body(500, "<script>down</script>".into()));
    let config = format!("{ONE_ATTEMPT}{}events = ['License*', 'Payment*']", receiver.endpoint("app"));
    let gateway = Gateway::start(&config).await.with_customer().await;
    stored(&gateway, paid(1)).await;
    let dead =
        eventually("dead deliveries", async || gateway.list("deliveries?status=dead").await.get(1).cloned()).await;

    let (browser, page) =
        (Browser::sign_in(&gateway, TOKEN).await, format!("/console/deliveries/{}", text(&dead["id"])));
    assert!(browser.read(&page).await.contains("&lt;script&gt;down"));
    assert!(browser.read("/console/dead-letters").await.contains(&page));
    browser.crawl().await.iter().for_each(|(address, page)| assert!(!page.contains("<script"), "{address}"));

    receiver.answer(|_| Answer::Status(200));
    assert!(browser.submit(&page, "requeue", &[]).await.contains("The delivery was requeued."));
    assert_eq!(receiver.wait_for(1).await[0]["id"], dead["event_id"]);
    assert!(browser.submit("/console/deliveries", "requeue", &[]).await.contains("Deliveries requeued: 1."));
    receiver.wait_for(2).await;
    until("both to be recorded", async || gateway.list("deliveries?status=delivered").await.get(1).is_some()).await;

    let replay =
        async |since| browser.submit("/console/deliveries", "replay", &[("since", since), ("until", "")]).await;
    assert!(replay("2026-01-31T10:01").await.contains("Events queued again: 0."));
    assert!(replay("2026-01-31T10:00").await.contains("Events queued again: 2."));
    receiver.wait_for(4).await;
}
