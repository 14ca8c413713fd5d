//! The audit log.

use maud::html;

use crate::{
    console::{Page, layout::Heading, search::Search, session::Visit, widgets::*},
    store::{
        begin_read,
        search::audit::{self, AuditFilter},
    },
};

pub async fn list(visit: Visit, search: Search<AuditFilter>) -> Page {
    let mut found =
        audit::list(&mut begin_read(&visit.app.pool).await?, search.scope(), &search.filter, search.window()).await?;
    let pager = search.paginate(&mut found, |entry| entry.id);
    let filters = search.form(&[
        search.text("Who", "actor"),
        search.text("Action", "action"),
        search.text("Target", "target"),
        search.time("Since", "since"),
        search.time("Until", "until"),
    ]);
    let rows = table(
        &["When", "Who", "Action", "Target", "Details", "Outcome"],
        &found,
        "No action matches.",
        |entry| {
            html! {
                td { (moment(entry.at)) }
                td { (entry.actor) small { " by " (entry.channel) } }
                td { (entry.action) }
                td { (maybe(entry.target.as_ref().map(code))) }
                td.prose {
                    @for (name, value) in entry.details.as_object().into_iter().flatten() {
                        span.muted { (name) " " } (value.as_str().map_or_else(|| value.to_string(), str::to_owned)) " "
                    }
                }
                td { @match entry.outcome.as_deref() { Some("ok") => (badge("ok")), Some(error) => span.bad { (code(error)) }, None => (badge("unfinished")) } }
            }
        },
    );
    let heading = Heading::new("Audit log", "Who did what, and when.");
    visit.page(heading, html! { (filters) section.card { (rows) } (pager) }).await
}
