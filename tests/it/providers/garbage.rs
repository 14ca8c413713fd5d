//! No header and no body makes any kind panic. The inputs are genuine events, damaged at random from a
//! fixed seed, and signed afterwards so that they reach the parsers.

use fastrand::Rng;
use serde_json::{Value, json};

use super::{
    kinds::{Kind, Step},
    shop::Shop,
};

const CASES: usize = 120;

fn odd_value(rng: &mut Rng) -> Value {
    let texts = ["", " ", "-", ".", "-1", "1e400", "0.001", "9223372036854775808", "é\0😀", "KWD", "JPY", "a=b&{", "/"];
    let times = ["9999-12-31T23:59:59Z", "1970-01-01T00:00:00Z", "0000-01-01T00:00:00+23:59", "2026-02-30T00:00:00Z"];
    let others =
        json!([null, true, [], {}, [[]], [{}], 0, -1, 0.5, 1e300, i64::MAX, i64::MIN, u64::MAX, 253_402_300_799_i64]);
    match rng.u8(..8) {
        0..3 => rng.choice(texts).into(),
        3 => rng.choice(times).into(),
        4 => "9".repeat(300).into(),
        _ => rng.choice(others.as_array().unwrap()).unwrap().clone(),
    }
}

/// Replaces one value, most often a leaf.
fn damage(value: &mut Value, rng: &mut Rng) {
    let children: Vec<_> = match value {
        Value::Array(items) => items.iter_mut().collect(),
        Value::Object(fields) => fields.values_mut().collect(),
        _ => Vec::new(),
    };
    match rng.choice(children).filter(|_| rng.u8(..16) > 0) {
        Some(child) => damage(child, rng),
        None => *value = odd_value(rng),
    }
}

fn damage_text(text: &mut String, rng: &mut Rng) {
    let mut characters: Vec<_> = text.chars().collect();
    let start = rng.usize(..=characters.len());
    let end = if rng.bool() { start } else { rng.usize(start..=characters.len()) };
    let noise = ["", ";", ",", " ", "=", "é", "-", "\\ud800", "\"", "99999999999999999999"];
    characters.splice(start..end, rng.choice(noise).unwrap().chars());
    *text = characters.into_iter().collect();
}

pub async fn no_input_makes_it_panic(kind: &'static Kind) {
    let rng = &mut Rng::with_seed(1900);
    let (shop, mut stored) = (Shop::open(kind, "").await, 0);
    for case in 0..CASES {
        let events = Step::ALL.iter().filter_map(|&step| (kind.event)(step, &case.to_string()));
        let mut event = rng.choice(Vec::from_iter(events)).unwrap();
        (0..rng.usize(1..4)).for_each(|_| damage(&mut event.body, rng));
        event.records.iter_mut().for_each(|(_, record)| damage(record, rng));
        shop.api.confirm(&event);
        let mut body = event.body.to_string();
        if rng.u8(..8) == 0 {
            damage_text(&mut body, rng);
        }
        let mut request = shop.sign(body);
        // The address of a certificate is left whole, so that nothing but the stand-in is ever named.
        let headers = Vec::from_iter(request.headers.iter_mut().filter(|(name, _)| !name.ends_with("url")));
        if let Some((_, header)) = rng.choice(headers).filter(|_| rng.u8(..3) == 0) {
            damage_text(header, rng);
            header.retain(|character| character.is_ascii());
        }
        let reply = shop.post(request.clone()).await;
        assert!(matches!(reply.status, 200 | 400 | 401 | 422), "{}: {} for {}", kind.name, reply.text, request.body);
        stored += usize::from(reply.status == 200);
    }
    shop.gateway.settle().await;
    assert!(stored > CASES / 8, "only {stored} bodies of {} reached its parser", kind.name);
    assert_eq!(shop.count("webhook_events WHERE error_code ~ 'panic|internal'").await, 0, "{}", kind.name);
    assert!(!shop.gateway.log_text().contains("panicked"), "{}", kind.name);
}
