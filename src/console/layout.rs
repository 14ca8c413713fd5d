//! What surrounds every page.

use axum::response::Html;
use maud::{DOCTYPE, Markup, html};

use super::{
    Page,
    session::Visit,
    widgets::{capped, instant},
};
use crate::store::{self, operator::sessions::Notice, search::counts};

/// The first word of the path, the label, and the icon's outline on a grid of 16.
const SECTIONS: &[(&str, &str, &str)] = &[
    ("", "Overview", "M2.5 13.5v-5M6.2 13.5v-11M9.8 13.5v-7M13.5 13.5v-9"),
    ("events", "Events", "M9 1.5 3 9h4.5L7 14.5 13 7H8.5z"),
    ("dead-letters", "Dead letters", "M2 3.5h12v9H2zM2 4.5l6 4.5 6-4.5"),
    (
        "customers",
        "Customers",
        "M8 7.5a2.7 2.7 0 1 0 0-5.4 2.7 2.7 0 0 0 0 5.4M2.8 14c.4-2.8 2.4-4 5.2-4s4.8 1.2 5.2 4",
    ),
    ("payments", "Payments", "M1.5 3.5h13v9h-13zM1.5 6.5h13M4 10h3"),
    (
        "subscriptions",
        "Subscriptions",
        "M2.6 7a5.5 5.5 0 0 1 10-2M13 2v3.2H9.8M13.4 9a5.5 5.5 0 0 1-10 2M3 14v-3.2h3.2",
    ),
    ("deliveries", "Deliveries", "M14 2 2 7l4.8 2.2L9 14zM14 2 6.8 9.2"),
    ("audit", "Audit log", "M3.5 1.5h9v13h-9zM6 5h4M6 8h4M6 11h2"),
];

/// The top of a page.
#[derive(Default)]
pub struct Heading {
    pub title: String,
    /// Beside the title.
    pub mark: Markup,
    pub subtitle: Markup,
    pub actions: Markup,
    /// Seconds until the page loads itself again.
    pub refresh: Option<u32>,
}

impl Heading {
    pub fn new(title: &str, subtitle: &str) -> Self {
        Self { title: title.to_owned(), subtitle: html! { (subtitle) }, ..Self::default() }
    }
}

impl Visit {
    pub async fn page(&self, heading: Heading, content: Markup) -> Page {
        let mut tx = store::begin_read(&self.app.pool).await?;
        let letters = counts::open_letters(&mut tx).await?;
        let sandbox_now = if self.app.config().sandbox_clock { Some(store::clock::now(&mut *tx).await?) } else { None };
        let body = html! {
            (self.sidebar(letters))
            main {
                div.top {
                    form.find action="/console/events" role="search" {
                        (icon("M7 12A5 5 0 1 0 7 2a5 5 0 0 0 0 10M10.8 10.8 14 14"))
                        input type="search" name="q" accesskey="/" aria-label="Search" spellcheck="false"
                            placeholder="Find by event, payment, subscription or customer id, or by e-mail";
                    }
                    @if let Some(now) = sandbox_now { span.badge.warn { "Sandbox clock: " (instant(now)) } }
                }
                @match &self.notice {
                    Some(Notice::Done(text)) => p.notice.good role="status" { (text) },
                    Some(Notice::Refused(text)) => p.notice.bad role="alert" { (text) },
                    None => {},
                }
                header {
                    div { h1 { (heading.title) " " (heading.mark) } p.muted { (heading.subtitle) } }
                    div.actions { (heading.actions) }
                }
                (content)
            }
        };
        Ok(document(&heading.title, heading.refresh, "shell", body))
    }

    fn sidebar(&self, letters: i64) -> Markup {
        let here = self.address.split('?').next().and_then(|path| path.split('/').nth(2)).unwrap_or_default();
        html! {
            aside {
                (brand())
                nav aria-label="Sections" {
                    @for &(section, label, outline) in SECTIONS {
                        a href=(format!("/console/{section}").trim_end_matches('/')) aria-current=[(section == here).then_some("page")] {
                            (icon(outline)) (label)
                            @if section == "dead-letters" && letters > 0 { span.count { (capped(letters)) } }
                        }
                    }
                }
                form.account method="post" action="/console/sign-out" {
                    input type="hidden" name="_csrf" value=(self.csrf.expose());
                    div { strong { (self.operator) } small { "Times are in UTC" } }
                    button { "Sign out" }
                }
            }
        }
    }
}

/// A page for someone who may not be signed in.
pub fn alone(title: &str, content: Markup) -> Html<String> {
    document(title, None, "alone", html! { main { (brand()) section.card.stack { h1 { (title) } (content) } } })
}

fn brand() -> Markup {
    html! { a.brand href="/console" { img src="/console/icon.svg" alt="" width="28" height="28"; "Hookkeeper" } }
}

fn icon(outline: &str) -> Markup {
    html! { svg.icon viewBox="0 0 16 16" aria-hidden="true" { path d=(outline) {} } }
}

fn document(title: &str, refresh: Option<u32>, class: &str, body: Markup) -> Html<String> {
    let page = html! {
        (DOCTYPE)
        html lang="en" {
            head {
                meta charset="utf-8";
                meta name="viewport" content="width=device-width, initial-scale=1";
                @if let Some(seconds) = refresh { meta http-equiv="refresh" content=(seconds); }
                title { (title) " · Hookkeeper" }
                link rel="stylesheet" href="/console/style.css";
                link rel="icon" href="/console/icon.svg";
            }
            body class=(class) { (body) }
        }
    };
    Html(page.into_string())
}
