//! Forms. Each is posted to `/console/do/PATH`, and becomes the signed-in operator's POST to `/v1/PATH`.

use axum::{
    Form,
    extract::State,
    http::{Method, Uri},
    response::Redirect,
};
use maud::{Markup, html};
use serde_json::{Map, Value};

use super::{
    Console, Trouble,
    search::as_utc,
    session::{Visit, go_back},
    widgets::{number, sentence},
};
use crate::store::operator::sessions::{self, Notice};

/// Marks a field whose value the API wants as a number.
const NUMBER: &str = ":number";

/// Fields that begin with `_` are the console's own, and the rest are the body.
pub async fn submit(
    State(console): State<Console>,
    visit: Visit,
    uri: Uri,
    Form(fields): Form<Vec<(String, String)>>,
) -> Result<Redirect, Trouble> {
    let own = |wanted: &str| fields.iter().find(|(name, _)| name == wanted).map(|(_, value)| value.as_str());
    visit.check_form(own("_csrf"))?;
    let given = fields.iter().filter(|(name, value)| !name.starts_with('_') && !value.is_empty());
    let body = given.map(|(name, value)| match name.strip_suffix(NUMBER) {
        Some(name) => (name.to_owned(), value.parse::<i64>().map_or_else(|_| value.as_str().into(), Value::from)),
        None => (name.clone(), as_utc(value).into()),
    });
    let path = uri.path_and_query().map_or("", |path| path.as_str()).trim_start_matches("/console/do/");
    let done = own("_done").unwrap_or("Done");
    let notice =
        match console.api.acting_as(&visit.operator).call(Method::POST, path, &Map::from_iter(body).into()).await {
            Ok(reply) => Notice::Done(match reply["changed"].as_i64() {
                Some(count) => format!("{done}: {}.", number(count)),
                None => format!("{done}."),
            }),
            Err(problem) => Notice::Refused(format!("{} ({})", sentence(&problem.detail), problem.code)),
        };
    sessions::set_notice(&visit.app.pool, &visit.key, Some(notice)).await?;
    Ok(go_back(own("_back")))
}

/// Something that a page offers to do.
pub struct Offer<'a> {
    visit: &'a Visit,
    path: String,
    label: &'a str,
    done: &'a str,
    back: &'a str,
    tone: &'a str,
    fields: Vec<(String, String)>,
}

impl Visit {
    /// `path` follows `/v1/`. `done` is what the next page says if it worked.
    pub fn offer<'a>(&'a self, label: &'a str, path: impl Into<String>, done: &'a str) -> Offer<'a> {
        Offer { visit: self, path: path.into(), label, done, back: &self.address, tone: "", fields: Vec::new() }
    }
}

impl<'a> Offer<'a> {
    pub fn primary(self) -> Self {
        Self { tone: "primary", ..self }
    }

    pub fn dangerous(self) -> Self {
        Self { tone: "danger", ..self }
    }

    pub fn then_to(self, back: &'a str) -> Self {
        Self { back, ..self }
    }

    pub fn with(mut self, name: &str, value: &str) -> Self {
        self.fields.push((name.to_owned(), value.to_owned()));
        self
    }

    /// A button that acts at once.
    pub fn button(self) -> Markup {
        self.form(html! { button class=(self.tone) { (self.label) } })
    }

    /// A button that first says what will happen, and asks for `inputs`.
    pub fn dialog(self, explanation: &str, inputs: Markup) -> Markup {
        let id = format!("dialog-{:08x}", fastrand::u32(..));
        let content = html! {
            h2 { (self.label) }
            p.muted { (explanation) }
            (inputs)
            div.actions {
                button type="button" popovertarget=(id) popovertargetaction="hide" { "Back" }
                button.primary.danger[self.tone == "danger"] { (self.label) }
            }
        };
        html! {
            button class=(self.tone) type="button" popovertarget=(id) { (self.label) "…" }
            div.dialog popover id=(id) { (self.form(content)) }
        }
    }

    fn form(&self, content: Markup) -> Markup {
        html! {
            form.stack method="post" action={ "/console/do/" (self.path) } {
                input type="hidden" name="_csrf" value=(self.visit.csrf.expose());
                input type="hidden" name="_back" value=(self.back);
                input type="hidden" name="_done" value=(self.done);
                @for (name, value) in &self.fields { input type="hidden" name=(name) value=(value); }
                (content)
            }
        }
    }
}

pub fn ask_reason() -> Markup {
    html! { label { "Reason" input name="reason" maxlength="500" required autofocus; } }
}
