//! Delivery while everything that can go wrong does.

use std::collections::{BTreeSet, HashMap};

use serde_json::json;

use super::*;
use crate::support::{
    Setup,
    events::*,
    receiver::{Answer, OK},
    until,
};

const ROUNDS: usize = 4;
const CUSTOMERS: usize = 12;

/// Makes each transaction that publishes an event about `doomed` fail, at its very commit.
const DOOM: &str = "
    CREATE FUNCTION doom() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RAISE 'doomed'; END $$;
    CREATE CONSTRAINT TRIGGER doom AFTER INSERT ON hookkeeper.outbox INITIALLY DEFERRED
    FOR EACH ROW WHEN (new.aggregate_id = 'doomed') EXECUTE FUNCTION doom()";

#[tokio::test]
async fn every_committed_event_arrives_in_order_despite_a_flaky_receiver_and_a_dying_replica() {
    let app = Receiver::start().await;
    let mut random = fastrand::Rng::with_seed(4);
    app.answer(move |_| match random.u8(..20) {
        0 => Answer::Hang,
        1 => Answer::HangUp,
        2 | 3 => Answer::Status(500),
        _ => OK,
    });
    let toml =
        format!("{QUICK_RETRIES}\nproviders.generic.unknown_customer = 'create'{}timeout = '1s'", app.endpoint("app"));
    let setup = Setup::new().await.with(&toml);
    setup.db.execute(DOOM).await;
    let steady = setup.start().await;
    steady.set_clock(TODAY).await;
    let pay = async |gateway: &Gateway, round, customer: &str| {
        let payment =
            paid(format!("{round}_{customer}")).with(json!({"external_customer_id": null, "customer_id": customer}));
        gateway.deliver("generic", payment).await.expect(200)
    };

    for round in 0..ROUNDS {
        let (victim, before) = (setup.start().await, app.count());
        pay(&victim, round, "doomed").await;
        assert_eq!(post(&victim, "outbox", kicked("doomed")).await.status, 500);
        for customer in 0..CUSTOMERS {
            let gateway = if customer % 2 == 0 { &victim } else { &steady };
            pay(gateway, round, &format!("user_{customer}")).await;
            publish(gateway, customer).await;
        }
        until("deliveries to be under way", async || app.count() > before).await;
        drop(victim);
    }
    steady.settle().await;
    until("the backlog to drain", async || steady.list("endpoints").await[0]["undelivered"] == 0).await;

    let ids = |events: &[Value]| events.iter().map(|event| event["id"].to_string()).collect::<BTreeSet<_>>();
    let committed = steady.list("outbox?limit=1000").await;
    let paid = types(rows(&committed)).into_iter().filter(|&name| name == "PaymentSucceeded");
    assert_eq!(paid.count(), ROUNDS * CUSTOMERS);
    assert_eq!(ids(&app.accepted()), ids(rows(&committed)));

    // Each request repeats its aggregate's last accepted event, or brings the one after it.
    let mut accepted = HashMap::new();
    for request in app.requests() {
        assert!(!request.text.contains("doomed"), "{}", request.text);
        let (last, sequence) = (
            accepted.entry(request.json["aggregate_id"].to_string()).or_insert(0),
            request.json["sequence"].as_i64().unwrap(),
        );
        assert!(sequence == *last || sequence == *last + 1, "{} came after {last}", request.text);
        if request.answer == OK {
            *last = sequence;
        }
    }
}

#[tokio::test]
async fn another_replica_takes_over_from_a_dispatcher_that_is_killed_in_mid_request() {
    let (victim, app) = start("delivery.timeout = '1m'").await;
    app.answer(|_| Answer::Hang);
    publish(&victim, "a").await;
    publish(&victim, "a").await;
    until("the first request", async || app.count() == 1).await;
    let heir = victim.setup.start().await;
    app.answer(|_| OK);
    drop(victim);

    assert_eq!(labels(&app.wait_for(2).await), ["a1", "a2"]);
    assert_eq!((app.count(), heir.list("dead-letters").await), (3, json!([])));
}
