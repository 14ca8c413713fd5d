//! The tour of webhooks.

use chrono_tz::UTC;
use reqwest::Method;
use serde_json::json;

use super::stage::{Stage, show, standing};
use crate::{
    domain::time::{Interval, Period},
    providers::{Request, Sale},
};

pub async fn tour(stage: &Stage) -> anyhow::Result<()> {
    say!("\nSigned webhooks, sent over HTTP:\n");
    stage.call(Method::PUT, "customers/user_42", &json!({})).await?;
    let sale = stage.sale("stripe", "user_42")?;
    let after = |months| Interval::Months(months).after(sale.period.start, UTC);
    let month = |number: u32| Sale {
        nonce: format!("demo_month_{number}"),
        period: Period { start: after(number - 1), end: after(number) },
        ..sale.clone()
    };
    let invoice = |number| stage.webhook("stripe", &month(number));
    let forged = |request: Request| Request {
        body: String::from_utf8_lossy(&request.body).replace("1900", "1").into(),
        ..request
    };

    for (step, request, reply, payments, months) in [
        ("A Stripe invoice is paid", invoice(1)?, "200 processed", 1, 1),
        ("Stripe delivers it again", invoice(1)?, "200 duplicate", 1, 1),
        ("The third month's invoice comes early", invoice(3)?, "200 processed", 2, 3),
        ("The second month's comes late", invoice(2)?, "200 processed", 3, 3),
        ("Someone forges a fourth", forged(invoice(4)?), "401 signature_mismatch", 3, 3),
    ] {
        let saw = format!("{:<24} {}", stage.post("stripe", request).await?, stage.standing("user_42").await?);
        show(step, &saw, &format!("{reply:<24} {}", standing(payments, Some(after(months).date_naive()))))?;
    }

    let stranger = stage.sale("generic", "user_43")?;
    show(
        "An unknown customer pays",
        &stage.post("generic", stage.webhook("generic", &stranger)?).await?,
        "202 user_missing",
    )?;
    stage.call(Method::PUT, "customers/user_43", &json!({})).await?;
    let saw = format!("{:<24} {}", "", stage.standing("user_43").await?);
    show(
        "The application creates that customer",
        &saw,
        &format!("{:<24} {}", "", standing(1, Some(stranger.period.end.date_naive()))),
    )
}
