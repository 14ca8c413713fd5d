use crate::support::{Gateway, assert_has, events::*};
use serde_json::json;

#[tokio::test]
async fn a_payment_becomes_a_month_of_access() {
    let gateway = Gateway::start("").await.with_customer().await;
    assert_has(
        &gateway.apply("generic", paid(1)).await.expect(200),
        json!({"status": "processed", "duplicate": false}),
    );
    assert_has(&gateway.entitlement("user_1").await, json!({"access": true, "plan": "pro", "until": NEXT_MONTH}));
}
