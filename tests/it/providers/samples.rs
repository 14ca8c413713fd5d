//! Recorded payloads, each sent alone to a provider of its own. `samples.json` says what each must give:
//!
//! - `payments` and `subscriptions`: its rows, with `shop` for the provider's name;
//! - `ignored` or `failed`: the event's code, unless it is processed;
//! - `live`: the provider's mode; `sent_as`: the event around a bare object; `found_in`: where the
//!   provider's API has its object.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::{
    kinds::{self, Event, Kind},
    shop::{Api, Shop},
};
use crate::support::{
    Setup, assert_has,
    events::{TODAY, With},
    samples,
};

/// Those of the other folders are tested with their providers.
const KINDS: [(&Kind, &str); 5] = [
    (&kinds::adyen::KIND, "[]"),
    (&kinds::lemonsqueezy::KIND, "[1, 2]"),
    (&kinds::paddle::KIND, "['pri_01gsz8x8sawmvhz1pv30nge1ke']"),
    (&kinds::paypal::KIND, "['P-5ML4271244454362WXNWU5NQ']"),
    (&kinds::yookassa::KIND, "[]"),
];

fn expectations() -> BTreeMap<String, Value> {
    serde_json::from_str(include_str!("samples.json")).unwrap()
}

#[test]
#[cfg_attr(not(samples), ignore = "needs HOOKKEEPER_SAMPLES")]
fn every_sample_has_an_expectation() {
    let names = |folder: &str| {
        std::fs::read_dir(samples(folder)).unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap())
    };
    let folders = names("").filter(|name| samples(name).is_dir() && !["stripe", "toss", "nicepay"].contains(&&**name));
    let files: BTreeSet<_> =
        folders.flat_map(|folder| Vec::from_iter(names(&folder).map(|file| format!("{folder}/{file}")))).collect();
    assert_eq!(files, expectations().into_keys().collect());
    assert!(files.iter().all(|file| KINDS.iter().any(|(kind, _)| file.starts_with(kind.name))));
}

fn event_of(kind: &Kind, file: &str, expected: &Value) -> Event {
    let sample: Value = serde_json::from_slice(&std::fs::read(samples(file)).unwrap()).unwrap();
    let body = match (kind.name, expected["sent_as"].as_str()) {
        (_, None) => sample,
        ("paddle", Some(name)) => kinds::paddle::envelope("evt_1", name, TODAY, sample),
        ("yookassa", Some(name)) => kinds::yookassa::notice(name, sample),
        (_, Some(name)) => sample.with(json!({"meta": {"event_name": name}})),
    };
    let record = expected["found_in"].as_str().map(|collection| {
        let object = body.get("resource").unwrap_or(&body["object"]);
        let id = object.get("id").unwrap_or(&object["dispute_id"]).as_str().unwrap();
        (format!("{collection}/{id}"), object.clone())
    });
    Event { body, records: record.into_iter().collect() }
}

#[tokio::test]
#[cfg_attr(not(samples), ignore = "needs HOOKKEEPER_SAMPLES")]
async fn each_sample_ends_in_its_rows() {
    let (api, mut cases) = (Api::start().await, Vec::new());
    let mut setup = Setup::new().await.with("sandbox.clock = false");
    for (index, (file, expected)) in expectations().into_iter().enumerate() {
        let (kind, prices) = KINDS.into_iter().find(|(kind, _)| file.starts_with(kind.name)).unwrap();
        let (name, mode) = (format!("shop{index}"), if expected["live"] == true { "live" } else { "test" });
        let own = format!("providers.{name}.mode = '{mode}'\nplans.pro.prices.{name} = {prices}");
        setup = setup.with(&kind.config(&name, &api.url)).with(&own);
        cases.push((kind, name, file, expected));
    }
    let mut shop = Shop { kind: KINDS[0].0, gateway: setup.start().await, api };
    for (kind, name, file, expected) in cases {
        println!("{file}");
        shop.kind = kind;
        let outcome = shop.apply_at(&name, event_of(kind, &file, &expected)).await;
        let status = ["ignored", "failed"].into_iter().find(|status| expected.get(status).is_some());
        let status = status.unwrap_or("processed");
        assert_eq!(
            (outcome["status"].as_str(), &outcome["error_code"]),
            (Some(status), &expected[status]),
            "{outcome}"
        );
        for table in ["payments", "subscriptions"] {
            let mut rows = shop.gateway.list(&format!("{table}?limit=1000")).await;
            rows.as_array_mut().unwrap().retain(|row| row["provider"] == *name);
            let wanted = expected.get(table).unwrap_or(&json!([])).to_string().replace("shop:", &format!("{name}:"));
            assert_has(&rows, serde_json::from_str(&wanted).unwrap());
        }
    }
}
