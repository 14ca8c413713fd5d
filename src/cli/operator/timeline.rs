//! `hookkeeper timeline`.

use serde::Serialize;

use super::{
    output,
    session::{Paged, Session},
};
use crate::api::local::segment;

#[derive(clap::Args, Serialize)]
pub struct Args {
    /// The application's id of the customer
    #[serde(skip)]
    customer: String,
}

pub async fn run(session: &Session, args: Paged<Args>) -> anyhow::Result<()> {
    let path = format!("customers/{}", segment(&args.filter.customer));
    let mut reply = session.get(&format!("{path}/timeline"), &args).await?;
    reply["entitlement"] = session.get(&format!("{path}/entitlement"), &()).await?;
    session.print(&reply, |reply| {
        let [customer, plan, until] =
            ["customer", "plan", "until"].map(|name| output::text(&reply["entitlement"][name]));
        match reply["entitlement"]["access"].as_bool() {
            Some(true) => say!("{customer} has {plan} until {until}.\n"),
            _ => say!("{customer} has no paid access.\n"),
        }
        output::page(reply, &["at", "kind", "status", "reference", "summary"]);
    });
    Ok(())
}
